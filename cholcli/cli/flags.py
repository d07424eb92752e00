"""The flags that commands share. One that is not given is None, whatever its default."""

import os
import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from cholcli.core.choices import DEFINITENESS, ENGINES, ERROR_METHODS, INPUT_FORMATS, NORMS, PARTS

F = TypeVar("F", bound=Callable[..., Any])

# Only for shell completion: the readers report what is wrong with a path.
PATH = click.Path(readable=False, allow_dash=True)
ROWS_HELP = "Numbers from 1, ranges and labels, such as 1,5,7-9; or a file of them."


def if_a_file(rows: str | None) -> str | None:
    """For the session's list of inputs, which no output may replace."""
    return rows if rows is not None and os.path.exists(rows) else None


class Shift(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    name = "X|auto"

    def convert(self, value: Any, param: Any, ctx: Any) -> float | str:
        return "auto" if value == "auto" else float(click.FLOAT.convert(value, param, ctx))


class WholeNumbers(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    name = "list"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[int, ...]:
        if not re.fullmatch(r" *[0-9]{1,18} *(, *[0-9]{1,18} *)*", text := value.strip("()")):
            self.fail(f"{value!r} is not a list of whole numbers, such as 3,4,1", param, ctx)
        return tuple(map(int, text.split(",")))


def _switch(*names: str, help: str) -> Any:
    return click.option(*names, default=None, is_flag=True, help=help)


def _choice(name: str, choices: tuple[str, ...], help: str) -> Any:
    return click.option(name, type=click.Choice(choices), help=help)


def _valued(names: str, kind: Any, metavar: str, help: str) -> Any:
    """`names` are the flag's spellings, between blanks."""
    return click.option(*names.split(), type=kind, metavar=metavar, help=help)


_FLAGS = {
    "ldl": _switch("--ldl/--no-ldl", "--LDL/--no-LDL", "ldl", help="The form: L D L* or L L*."),
    "semidefinite": _switch(
        "--semidefinite",
        help="Take a singular matrix: L gets a zero column for each dependent row.",
    ),
    "pseudo": _switch("--pseudo", help="Treat a singular matrix by its pseudo-inverse."),
    "perm": _switch(
        "--perm/--no-perm", help="Pivot (dense) or reorder for fill (sparse).  [default: on]"
    ),
    "tol": _valued(
        "--tol", float, "X", "A pivot at or under X counts as zero.  [default: -1, from n and eps]"
    ),
    "super": _switch("--super/--no-super", help="Sparse: supernodal or simplicial."),
    "imult": _valued(
        "--imult --Imult",
        Shift(),
        "X|auto",
        "Factor A + X I. auto finds the least X that makes it definite, within a factor of 2.",
    ),
    "mass": _valued("--mass", PATH, "FILE", "Shift by X M: a matrix M, or its diagonal."),
    "select": _valued(
        "--select",
        str,
        "NAME|K",
        "A variable, sheet or dataset of the file; or matrix K of a stack, counted from 1.",
    ),
    "input_format": _choice(
        "--input-format",
        INPUT_FORMATS,
        "Where the content cannot tell: a table, 'i j value' lines, or PETSc's precision.",
    ),
    "uplo": _choice("--uplo", ("U", "L"), "The triangle that is read.  [default: U]"),
    "ordering": _valued(
        "--ordering", str, "NAME|FILE", "Sparse: auto, amd, nd, metis, natural, or a file."
    ),
    "dense": _switch("--dense/--sparse", help="Convert the matrix.  [default: as it is stored]"),
    "packed": _switch("--packed", help="The input is a LAPACK packed triangle."),
    "gram": _switch("--gram", help="Factor A*A of a rectangular A."),
    "engine": _choice("--engine", ENGINES, "[default: auto]"),
    "out_of_core": _valued("--out-of-core", PATH, "DIR", "MUMPS keeps the factor on disk there."),
    "error": _choice("--error", ERROR_METHODS, "How the error is measured.  [default: auto]"),
    "norm": _choice("--norm", NORMS, "The error's norm.  [default: fro]"),
    "max_error": _valued(
        "--max-error",
        float,
        "X",
        "Exit 1 past this relative error.  [default: sqrt(eps), plus what --tol allows]",
    ),
    "expect_inertia": _valued(
        "--expect-inertia", WholeNumbers(), "P,N,Z", "Exit 1 on any other inertia."
    ),
    "expect_rank": _valued("--expect-rank", click.IntRange(0), "R", "Exit 1 on any other rank."),
    "expect": _choice("--expect", DEFINITENESS, "Exit 1 unless the matrix is so."),
    "max_fill": _valued("--max-fill", click.IntRange(0), "NNZ", "Exit 1 if L has more entries."),
    "prove": _switch("--prove", help="Prove the inertia in spite of every rounding, or exit 1."),
    "prove_within": _valued(
        "--prove-within",
        float,
        "X",
        "Prove it for every matrix whose entries differ by at most the share X.",
    ),
    "strict": _switch("--strict", help="Exit 1 on any warning."),
    "folder": _valued("-o --output", PATH, "DIR", "Save the factor in this folder."),
    "emit": _choice(
        "--emit", PARTS, "Write one part to stdout, or to -o FILE if that has a format's suffix."
    ),
    "file": _valued(
        "-o --output",
        PATH,
        "FILE",
        "Write here and not to stdout: .mtx, .npy, .npz, .csv, .tsv, .xlsx or .mat.",
    ),
    "format": _choice(
        "--format",
        ("mtx", "npy", "csv"),
        "By default as -o's suffix says. Else a factor or its part is mtx (npy, if the matrix came "
        "from NumPy or HDF5), samples and points are csv, and other results are like their input: "
        "B, DATA or else the matrix. Sparse npy is .npz.",
    ),
    "labels": _switch("--labels", help="Name the rows and the columns, in CSV."),
    "force": _switch("--force", help="Replace an earlier result."),
    "mean": _valued("--mean", PATH, "FILE", "The mean.  [default: zero]"),
    "precision": _switch("--precision", help="The matrix is the inverse of the covariance."),
    "json": _switch("--json", help="Report in JSON."),
    "report": _valued("--report", PATH, "FILE", "Also save the JSON report, even on failure."),
    "quiet": _switch("-q", "--quiet", help="Print no report and no progress."),
    "threads": _valued("--threads", click.IntRange(1, 4096), "N", "[default: every core]"),
    "max_memory": _valued("--max-memory", str, "SIZE", "Exit 5 rather than use more, such as 8G."),
}

TO_FOLDER = ("folder", "emit", "format", "labels", "force")
TO_FILE = ("file", "format", "labels", "force")
RUNNING = ("json", "report", "quiet", "threads", "max_memory")


def flags(*names: str) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for name in reversed(names):
            function = _FLAGS[name](function)
        return function

    return decorate
