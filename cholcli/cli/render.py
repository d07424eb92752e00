"""The report for people: a few aligned lines, and the factors where they fit the screen."""

import shutil
import sys

import numpy as np

from cholcli.checks.report import Report
from cholcli.cli.terminal import aligned, printable, styled
from cholcli.core.arrays import Array
from cholcli.core.factors import Factors
from cholcli.core.sizes import format_size

_LARGEST_SHOWN = 10


def number(value: float | None, digits: int = 3) -> str:
    return "not finite" if value is None else f"{value:.{digits}g}"


def describe_matrix(matrix: Report) -> str:
    text = (
        f"{matrix['source']}: {matrix['n']} × {matrix['n']}, {matrix['storage']}, {matrix['field']}"
    )
    if matrix["storage"] == "sparse" and matrix["nnz"] is not None:
        text += f", {matrix['nnz']:,} entries"
    return text


def render_report(report: Report, on_stderr: bool = False, saved: str | None = None) -> list[str]:
    rows = {"matrix": describe_matrix(report["matrix"]), **_method(report)}
    if factor := report["factor"]:
        blocks = f", {factor['blocks_2x2']:,} 2×2 blocks in D" if factor["blocks_2x2"] else ""
        rows["factor"] = f"{factor['nnz']:,} entries in L{blocks}"
    if inertia := report["inertia"]:
        counts = "{positive} positive, {negative} negative, {zero} zero".format(**inertia)
        trust = "reliable" if inertia["reliable"] else "NOT reliable"
        rows["inertia"] = f"{counts}: {report['definiteness']} ({trust})"
        rows["rank"] = f"{report['rank']}, rcond {number(report['rcond'], 2)}"
        sign, value = report["logdet"]["sign"], report["logdet"]["value"]
        rows["logdet"] = f"{number(value, 12)}, sign {sign:+}" if sign else "-inf (singular)"
    if error := report["error"]:
        measure = f"{error['norm']} norm, {error['method']}; limit {number(error['limit'], 2)}"
        measured = error["method"] != "none"
        rows["error"] = (
            f"{number(error['relative'], 2)} ({measure})" if measured else "not measured"
        )
    if result := report.get("result"):
        rows[result["operation"]] = (
            f"{' × '.join(map(str, result['shape']))} values; {result['check']} "
            f"{number(result['error'], 2)} (limit {number(result['limit'], 2)})"
            + (f"; {result['observations']} observations" if "observations" in result else "")
            + (f"; seed {result['seed']}" if "seed" in result else "")
        )
    stages = [f"{name} {time:.2f}" for name, time in report["seconds"].items() if time >= 0.005]
    rows["seconds"] = ", ".join(stages) or "under 0.01"
    if saved is not None:
        rows["saved"] = saved
    lines = aligned([[label, printable(text)] for label, text in {**rows, "status": "."}.items()])
    colour = "green" if report["status"] == "ok" else "red"
    status = styled(report["status"], colour, sys.stderr if on_stderr else sys.stdout)
    return [*lines[:-1], lines[-1][:-1] + status]


def _method(report: Report) -> dict[str, str]:
    method, options = report["method"], report["options"] or {}
    rows = {"method": method["algorithm"]}
    if options.get("ordering"):
        rows["method"] += f", {options['ordering']} ordering"
    if options.get("tol"):
        rows["method"] += f", tol {options['tol']:.2g}"
    if method["engine"]:
        threads = f"{method['threads']} thread{'s' * (method['threads'] != 1)}"
        rows["engine"] = f"{method['engine']} on {method['blas']}, {threads}"
    if "memory_per_rank" in method:
        rows["engine"] += f", {method['ranks']} × up to {format_size(method['memory_per_rank'])}"
    return {**rows, "equation": method["equation"]}


def render_factors(factors: Factors) -> list[str]:
    if not 0 < factors.n <= _LARGEST_SHOWN:
        return []
    lines = ["", *_block("p", factors.perm[None, :] + 1)]
    if factors.D is not None:
        has_blocks = len(factors.D.blocks) > 0
        middle = factors.D.explicit().toarray() if has_blocks else factors.D.diagonal[None, :]
        lines += _block("D", middle)
    lines += _block("L", factors.L.panel(0, factors.n), lower=True)
    return lines if max(map(len, lines)) <= shutil.get_terminal_size((100, 24)).columns else []


def _block(name: str, values: Array, *, lower: bool = False) -> list[str]:
    cells = [
        ["" if lower and j > i else _entry(value) for j, value in enumerate(row)]
        for i, row in enumerate(values)
    ]
    return aligned([[f"{name} =" * (i == 0), *row] for i, row in enumerate(cells)], right_from=1)


def _entry(value: complex) -> str:
    return f"{value + 0:.4g}" if np.imag(value) else f"{np.real(value) + 0:.5g}"
