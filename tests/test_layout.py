"""Imports point one way, and each package says what it is for."""

import re

import pytest

from support import ROOT

# From the top down: a package imports only those after it.
LAYERS = [
    "cli",
    "api",
    "io",
    "operations",
    "factoring",
    "checks",
    "engines",
    "prepare",
    "ordering",
    "core",
    "kernels",
    "system",
]
NARROWER = {
    "io": {"core", "kernels", "system"},
    # Commands reach the algorithms only through the library; the rest is records and targets.
    "cli": {"api", "io", "core", "system"},
}
# What the command line may name from further down: records, and MPI's serving loop.
RECORDS = {
    "cholcli.checks.expectations",
    "cholcli.engines.blas",
    "cholcli.engines.mumps.team",
    "cholcli.factoring.factored",
    "cholcli.factoring.forecast",
    "cholcli.operations.result",
}
REFERENCE = re.compile(r'^\s*(?:from|import|cimport|include) "?(cholcli[./][\w./]+)', re.MULTILINE)


def sources(package):
    files = (ROOT / "cholcli" / package).rglob("*")
    return [path for path in files if path.suffix in (".py", ".pyi", ".pyx", ".pxd", ".pxi")]


def test_every_package_is_a_layer_and_the_manual_gives_its_first_line():
    packages = {path.parent.name: path for path in (ROOT / "cholcli").glob("*/__init__.py")}
    assert set(packages) == set(LAYERS)
    manual = (ROOT / "docs/development.md").read_text()
    for name, path in packages.items():
        first_line = path.read_text().splitlines()[0].strip('"')
        assert f"| `{name}/` | {first_line} |" in manual


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down(package):
    allowed = NARROWER.get(package, set(LAYERS[LAYERS.index(package) :])) | {package}
    for path in sources(package):
        for module in REFERENCE.findall(path.read_text()):
            is_record = package == "cli" and module in RECORDS
            assert is_record or re.split("[./]", module)[1] in allowed, (path, module)


@pytest.mark.parametrize("package", LAYERS[1:])
def test_only_the_command_line_knows_click_and_rich(package):
    for path in sources(package):
        assert not re.search(r"^\s*(from|import) (click|rich)\b", path.read_text(), re.MULTILINE)


def test_the_walk_through_the_code_names_real_files():
    names = re.findall(r"`([\w/]+\.p(?:y|yx|xi))`", (ROOT / "docs/development.md").read_text())
    assert len(names) > 10
    assert [name for name in names if not (ROOT / "cholcli" / name).exists()] == []
