"""Whole commands, from start-up to the saved factor."""

import shutil
import sys

from measure import CHOL, HERE, OUT, interleaved, median, run, table
from workloads import path_of


def factor(name, *flags):
    return [CHOL, "factor", path_of(name), *flags, "--json"]


def stage(runs, *names):
    return median(runs, lambda run: sum(run.json["seconds"][name] for name in names))


def peak(runs):
    return median(runs, lambda run: run.megabytes)


def whole_commands(repeats):
    rows = []
    for name, *flags in (["dense", "--no-perm"], ["grid2d"], ["grid3d"], ["grid3d", "--ldl"]):
        ours, bare = interleaved(
            {
                "chol": factor(name, *flags, "-o", OUT, "--format", "npy"),
                "bare": [sys.executable, HERE / "bare.py", path_of(name), OUT, *flags],
            },
            repeats,
        ).values()
        checks = f"{stage(ours, 'check') / median(ours):.0%}"
        times = [median(ours), median(bare), median(ours) / median(bare)]
        rows.append([" ".join([name, *flags]), *times, checks, peak(ours), peak(bare)])
    header = ["run", "chol, s", "bare script, s", "ratio", "checks", "chol, MB", "bare, MB"]
    table("Whole commands", header, rows)


def other_languages(repeats):
    programs = {"R Matrix": ["Rscript", HERE / "bare.R"], "Octave": ["octave-cli", HERE / "bare.m"]}
    programs = {name: words for name, words in programs.items() if shutil.which(words[0])}
    rows = []
    for name in ("grid2d", "grid3d"):
        commands = {"chol": factor(name, "-o", OUT, "--format", "npy")}
        for program, words in programs.items():
            commands[program] = ["env", "OMP_THREAD_LIMIT=1", *words, path_of(name), OUT]
        rows.append([name, *map(median, interleaved(commands, repeats).values())])
    table("Read, factor and save, s", ["matrix", "chol", *programs], rows)


def stages(repeats):
    names, rows = ("read", "analyze", "factor", "check"), []
    for name, *flags in (
        *([name, "--ldl"] for name in ("saddle2d", "saddle3d", "helmholtz3d", "path")),
        *([name] for name in ("dense", "lowrank", "lowrank600", "lowrank1200")),
    ):
        (runs,) = interleaved({name: factor(name, *flags)}, repeats).values()
        checks = f"{stage(runs, 'check') / median(runs):.0%}"
        rows.append(
            [" ".join([name, *flags]), median(runs), *(stage(runs, s) for s in names), checks]
        )
    table("Where the time goes, s", ["run", "whole", *names, "checks' share"], rows)


def start_up(repeats):
    rows = []
    for label, ours, imports in (
        ("a 3×3 file", factor("tiny"), "scipy.linalg, scipy.io"),
        ("`chol --help`", [CHOL, "--help"], "click"),
    ):
        commands = {"chol": ours, "python": [sys.executable, "-c", f"import {imports}"]}
        mine, floor = map(median, interleaved(commands, 4 * repeats).values())
        rows.append([label, mine, f"`import {imports}`", floor, mine / floor])
    table("Start-up, s", ["run", "chol", "beside", "Python", "ratio"], rows)


def growth(repeats):
    columns = []
    for name in ("grid2d", "grid2d-x10"):
        (runs,) = interleaved({name: factor(name)}, min(repeats, 3)).values()
        analysis = run([CHOL, "analyze", path_of(name), "--json"]).json
        (chosen,) = (row for row in analysis["orderings"] if row["ordering"] == analysis["chosen"])
        sizes = [analysis["matrix"]["n"], chosen["nnz"], chosen["flops"] / 1e9]
        columns.append([*sizes, median(runs), stage(runs, "read"), peak(runs)])
    labels = ["n", "entries in L", "Gflop", "whole command, s", "of that reading, s", "peak, MB"]
    rows = [[label, a, b, b / a] for label, a, b in zip(labels, *columns, strict=True)]
    table("A grid ten times larger", ["", "grid2d", "grid2d-x10", "growth"], rows)
