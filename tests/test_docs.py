"""The manual stays true: its examples run, and it names every flag and no other."""

import re
import shutil

import click
import pytest

from cholcli.cli.group import chol as group

from support import ROOT, SAMPLES, process

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_examples_run(page):
    shutil.copytree(SAMPLES, "samples")
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        else:
            run = process(code)
            assert run.code == 0, run.err


def test_the_command_reference_names_every_command_and_flag_and_no_other():
    text, context = (ROOT / "docs/commands.md").read_text(), click.Context(group)
    commands = group.list_commands(context)
    assert set(re.findall(r"^\| `chol ([a-z-]+)", text, re.MULTILINE)) == set(commands)
    flags = {
        flag
        for name in commands
        for parameter in group.get_command(context, name).params
        for flag in (*parameter.opts, *parameter.secondary_opts)
        if flag.startswith("-")
    }
    assert set(re.findall(r"`(--?[A-Za-z][A-Za-z-]*)", text)) == flags


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^a-z -]", "", text).replace(" ", "-") for text in headings]
