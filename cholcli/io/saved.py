"""The saved factor: a folder with report.json, L, perm and, in the LDL form, D."""

import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cholcli.checks.report import STAGES, Report
from cholcli.core.context import Context
from cholcli.core.errors import InputError, UsageError
from cholcli.core.factored import Factored
from cholcli.core.factors import Factors
from cholcli.core.matrix import Origin
from cholcli.core.parts import StructureError, assemble, permutation_of, pivots_of
from cholcli.core.version import FORMAT_VERSION
from cholcli.io import atomic
from cholcli.io.documents import read_document, require_shape, to_json
from cholcli.io.read import read_table
from cholcli.io.write import write_part
from cholcli.system.stopwatch import stage

REPORT = "report.json"
_FILES = {
    REPORT,
    *(f"{p}.{suffix}" for p in ("L", "D", "perm") for suffix in ("mtx", "npy", "npz")),
}
_NUMBER = (float, None)
_SHAPE = {
    "status": str,
    "message": (str, None),
    "warnings": list,
    "matrix": {
        "source": str,
        "nnz": (int, None),
        "field": str,
        "n": int,
        "storage": str,
        "eps": float,
        "labels": (list, None),
        "norm": _NUMBER,
    },
    "options": {
        "ldl": bool,
        "perm": bool,
        "tol": float,
        "tol_is_given": bool,
        "imult": float,
        "gram": bool,
        "uplo": str,
        "ordering": (str, None),
    },
    "method": {"engine": str, "algorithm": str, "equation": str, "blas": str, "threads": int},
    "factor": {"nnz": int, "blocks_2x2": int},
    "rank": (int, None),
    "definiteness": (str, None),
    "inertia": ({"positive": int, "negative": int, "zero": int, "reliable": bool}, None),
    "rcond": _NUMBER,
    "rcond_equilibrated": _NUMBER,
    "logdet": ({"sign": int, "value": _NUMBER}, None),
    "error": {
        "norm": str,
        "relative": _NUMBER,
        "method": str,
        "limit": _NUMBER,
        "frobenius": _NUMBER,
    },
    "seconds": dict.fromkeys(STAGES, float),
    "saved": {"format": str, "checksums": dict},
}


def require_folder_target(
    name: str | os.PathLike[str], inputs: Iterable[str], *, force: bool
) -> None:
    path = atomic.resolved(name)
    name = os.fspath(name)
    if os.path.exists(path):
        if not path.is_dir():
            raise UsageError(f"{name}: exists and is not a folder")
        if path == Path.cwd() or os.path.ismount(path):
            raise UsageError(f"{name}: is in use and cannot be replaced; name a new folder in it")
        if any(atomic.resolved(given).parent == path for given in inputs):
            raise UsageError(f"{name}: holds an input; write somewhere else")
        with atomic.writing(name):
            entries = sorted(entry.name + "/" * entry.is_dir() for entry in path.iterdir())
        strangers = [entry for entry in entries if entry not in _FILES]
        if strangers or (entries and not _has_our_report(path)):
            raise UsageError(
                f"{name}: holds {(strangers or entries)[0]!r}, which is no part of a saved factor; "
                "not even --force replaces such a folder"
            )
        if entries and not force:
            raise UsageError(f"{name}: already holds a factor; --force replaces it")
    atomic.require_writable(path, name)


def _has_our_report(folder: Path) -> bool:
    try:
        return "format_version" in read_document(folder / REPORT, "report", 2**31)
    except InputError:
        return False


def save(
    factored: Factored, name: str | os.PathLike[str], format: str | None, *, force: bool
) -> None:
    format = format or factored.origin.factor_format
    if format not in ("mtx", "npy"):
        raise UsageError(f"a factor is saved as mtx or npy, not {format}")
    factors, report, context = factored.factors, factored.report, factored.context
    equation = report["method"]["equation"]

    def require_vacant() -> None:
        require_folder_target(name, (), force=force)

    def write_parts(folder: Path) -> None:
        for part in ("L", "perm", *["D"] * (factors.D is not None)):
            with open(folder / _file_name(part, format, factors.is_sparse), "wb") as stream:
                write_part(stream, factors, part, format, equation, context, coordinates=True)

    require_vacant()
    with atomic.writing(name), atomic.new_folder(atomic.resolved(name), require_vacant) as folder:
        with stage("write", report["seconds"], context.progress):
            write_parts(folder)
            saved = {"format": format, "checksums": _checksums(factors)}
        (folder / REPORT).write_text(to_json({**report, "saved": saved}), "ascii")


def load(
    name: str | os.PathLike[str], context: Context, changed: list[str] | None = None
) -> Factored:
    """Given `changed`, numbers that differ from the saved ones are noted there and not refused."""
    folder = Path(name)
    if not (folder / REPORT).exists():
        raise InputError(f"{folder}: is no saved factor: it has no {REPORT}")
    report: Report = read_document(folder / REPORT, "saved factor", FORMAT_VERSION)
    require_shape(report, _SHAPE, folder / REPORT)
    saved, matrix = report.pop("saved"), report["matrix"]
    n, is_sparse = matrix["n"], matrix["storage"] == "sparse"
    paths = {p: folder / _file_name(p, saved["format"], is_sparse) for p in ("L", "D", "perm")}

    def damaged(part: str, problem: object) -> InputError:
        return InputError(f"{paths[part]}: the saved factor is damaged: {problem}")

    def read(part: str, *, dense: bool = False) -> Any:
        table = read_table(paths[part], context)
        if table.values.shape[0] != n or (part != "perm" and table.values.shape != (n, n)):
            raise damaged(part, f"its shape is {table.values.shape}, and the order {n}")
        if part == "perm":
            return permutation_of(table)
        return table.dense(context) if dense else table.operand(context)

    try:
        pivots = pivots_of(read("D")) if report["options"]["ldl"] else None
        factors = assemble(read("L", dense=not is_sparse), pivots, read("perm"))
    except StructureError as error:
        raise InputError(f"{folder}: the saved factor is damaged: {error}") from None
    for part, checksum in _checksums(factors).items():
        if checksum != saved["checksums"].get(part):
            if changed is None:
                raise damaged(part, f"its numbers are not those that {REPORT} was written with")
            changed.append(f"{paths[part]} was changed after it was saved")
    labels = tuple(map(str, matrix["labels"] or ()))
    origin = Origin(
        str(folder), matrix["eps"], labels if len(labels) == n > 0 else None, saved["format"]
    )
    return Factored(factors, None, origin, context, lambda: report)


def _file_name(part: str, format: str, is_sparse: bool) -> str:
    if format == "mtx":
        return f"{part}.mtx"
    return f"{part}.{'npz' if part == 'D' or (part == 'L' and is_sparse) else 'npy'}"


def _checksums(factors: Factors) -> dict[str, str]:
    """Of the numbers and not the bytes, so that line endings may change."""

    def crc(values: Any, dtype: str) -> int:
        # Adding zero gives every zero one sign.
        return zlib.crc32(np.ascontiguousarray(values + 0, dtype).data)

    sums = {
        "L": factors.L.columns.checksum() ^ crc(factors.L.diagonal, "<f8"),
        "perm": crc(factors.perm, "<i8"),
    }
    if factors.D is not None:
        blocks = factors.D.blocks
        sums["D"] = crc(
            np.concatenate([factors.D.diagonal, blocks, factors.D.below[blocks]]), "<c16"
        )
    return {part: f"{value:016x}" for part, value in sums.items()}
