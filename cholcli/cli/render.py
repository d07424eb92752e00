"""The report for people: a few aligned lines, and the factors where they fit the screen."""

import math
import shutil
import sys
from dataclasses import asdict
from decimal import ROUND_DOWN, ROUND_UP, Context

import numpy as np

from cholcli.cli.terminal import aligned, printable, styled
from cholcli.core.arrays import Array
from cholcli.core.context import format_size
from cholcli.core.factor import ExplicitFactor
from cholcli.core.report import MatrixSection, ProofSection, Report, ResultSection

_LARGEST_SHOWN = 10
# A shorter stage would show as 0.00.
_LEAST_SECONDS = 0.005


def number(value: float, digits: int = 3) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "not finite"


def describe_matrix(matrix: MatrixSection) -> str:
    text = f"{matrix.source}: {matrix.n} × {matrix.n}, {matrix.storage}, {matrix.field}"
    if matrix.storage == "sparse" and matrix.nnz is not None:
        text += f", {matrix.nnz:,} entries"
    return text


def describe_inertia(report: Report) -> str:
    assert report.inertia
    inertia = report.inertia
    counts = f"{inertia.positive} positive, {inertia.negative} negative, {inertia.zero} zero"
    trust = "reliable" if inertia.reliable else "NOT reliable"
    if report.proof and report.proof.is_complete:
        trust = "proved"
    return f"{counts}: {report.definiteness} ({trust})"


def _proof(proof: ProofSection, zeros: int) -> str:
    if not proof.proved:
        return "none was found"
    if proof.arithmetic == "exact":
        return "by elimination in exact arithmetic"
    if proof.exact_zeros:
        return "1 null vector is exact" if zeros == 1 else f"{zeros} null vectors are exact"
    if proof.delta is None:
        text = f"no eigenvalue is nearer to zero than {_rounded(proof.gap, ROUND_DOWN)}"
    else:
        count = "1 eigenvalue lies" if zeros == 1 else f"{zeros} eigenvalues lie"
        # Rounded up, it might take in one of the others.
        is_apart = proof.outer_gap is None or 2 * proof.delta < proof.outer_gap
        text = (
            f"exactly {count} within "
            f"±{_rounded(proof.delta, ROUND_UP) if is_apart else proof.delta}"
        )
        text += ", after scaling" if proof.scaled else ""
    return text + (f", even if each entry is off by {proof.within:g} of it" if proof.within else "")


def _rounded(bound: float, direction: str) -> str:
    """To two digits, and still a bound."""
    return f"{float(Context(prec=2, rounding=direction).create_decimal(bound)):.2g}"


def render_report(report: Report, on_stderr: bool = False, saved: str | None = None) -> list[str]:
    return _lines({**_method(report), **_findings(report)}, report, on_stderr, saved)


def render_stack(report: Report, on_stderr: bool, saved: str | None) -> list[str]:
    stack, matrix = report.stack, report.matrix
    assert stack and matrix
    count = " × ".join(f"{size:,}" for size in stack.shape)
    rows = {
        "stack": f"{matrix.source}: {count} matrices of order {matrix.n}, {matrix.field}",
        "matrices": f"{stack.passed:,} passed, {stack.failed:,} failed",
    }
    if stack.inertias:
        kinds = [
            f"{kind.count:,} × {kind.inertia.counts}"
            + " NOT reliable" * (not kind.inertia.reliable)
            for kind in stack.inertias
        ]
        rows["inertia"] = ", ".join(kinds)
    if math.isfinite(stack.worst_error):
        rows["error"] = f"at most {number(stack.worst_error, 2)} (fro norm)"
    return _lines(rows, report, on_stderr, saved)


def _lines(rows: dict[str, str], report: Report, on_stderr: bool, saved: str | None) -> list[str]:
    if report.result:
        rows[report.result.operation] = _result(report.result)
    return with_status(rows, report, on_stderr, saved)


def with_status(
    rows: dict[str, str], report: Report, on_stderr: bool, saved: str | None
) -> list[str]:
    seconds = asdict(report.seconds)
    stages = [f"{name} {time:.2f}" for name, time in seconds.items() if time >= _LEAST_SECONDS]
    rows["seconds"] = ", ".join(stages) or "under 0.01"
    if saved is not None:
        rows["saved"] = saved
    colour = "green" if report.is_ok else "red"
    status = styled(report.status, colour, sys.stderr if on_stderr else sys.stdout)
    cells = [[label, printable(text)] for label, text in rows.items()]
    return aligned([*cells, ["status", status]])


def _method(report: Report) -> dict[str, str]:
    assert report.matrix and report.method
    method, options = report.method, report.options
    rows = {"matrix": describe_matrix(report.matrix), "method": method.algorithm}
    if options and options.ordering:
        rows["method"] += f", {options.ordering} ordering"
    if options and options.tol > 0:
        rows["method"] += f", tol {options.tol:.2g}"
    if method.engine:
        threads = "1 thread" if method.threads == 1 else f"{method.threads} threads"
        rows["engine"] = f"{method.engine} on {method.blas}, {threads}"
        if method.memory_per_rank is not None:
            rows["engine"] += f", {method.ranks} × up to {format_size(method.memory_per_rank)}"
    return {**rows, "equation": method.equation}


def _findings(report: Report) -> dict[str, str]:
    rows = {}
    if factor := report.factor:
        blocks = f", {factor.blocks_2x2:,} 2×2 blocks in D" if factor.blocks_2x2 else ""
        rows["factor"] = f"{factor.nnz:,} entries in L{blocks}"
    if report.inertia:
        rows["inertia"] = describe_inertia(report)
        rows["rank"] = f"{report.rank}, rcond {number(report.rcond, 2)}"
    if report.proof:
        rows["proof"] = _proof(report.proof, report.inertia.zero if report.inertia else 0)
    if report.culprits and report.matrix:
        rows["culprits"] = "; ".join(report.culprits.clauses(report.matrix.labels))
    if logdet := report.logdet:
        value = f"{number(logdet.value, 12)}, sign {logdet.sign:+}"
        rows["logdet"] = value if logdet.sign else "-inf (singular)"
        if logdet.pseudo is not None and not logdet.sign:
            rows["logdet"] += f"; pseudo {number(logdet.pseudo, 12)}"
    if error := report.error:
        measure = f"{error.norm} norm, {error.method}; limit {number(error.limit, 2)}"
        value = f"{number(error.relative, 2)} ({measure})"
        rows["error"] = value if error.is_measured else "not measured"
    return rows


def _result(result: ResultSection) -> str:
    facts = [
        f"{' × '.join(map(str, result.shape))} values",
        f"{result.check} {number(result.error, 2)} (limit {number(result.limit, 2)})",
    ]
    if result.forward_error is not None:
        facts.append(f"forward error about {number(result.forward_error, 1)}")
    if result.observations is not None:
        facts.append(f"{result.observations} observations")
    if result.seed is not None:
        facts.append(f"seed {result.seed}")
    return "; ".join(facts)


def render_factor(factor: ExplicitFactor) -> list[str]:
    if not 0 < factor.n <= _LARGEST_SHOWN:
        return []
    lines = ["", *_block("p", factor.perm[None, :] + 1)]
    if factor.D is not None:
        has_blocks = len(factor.D.blocks) > 0
        middle = factor.D.explicit().toarray() if has_blocks else factor.D.diagonal[None, :]
        lines += _block("D", middle)
    lines += _block("L", factor.L.panel(0, factor.n), lower=True)
    return lines if max(map(len, lines)) <= shutil.get_terminal_size((100, 24)).columns else []


def _block(name: str, values: Array, *, lower: bool = False) -> list[str]:
    cells = [
        ["" if lower and j > i else _entry(value) for j, value in enumerate(row)]
        for i, row in enumerate(values)
    ]
    rows = [["", *row] for row in cells]
    rows[0][0] = f"{name} ="
    return aligned(rows, right_from=1)


def _entry(value: complex) -> str:
    # Adding zero turns -0 into 0.
    return f"{value + 0:.4g}" if np.imag(value) else f"{np.real(value) + 0:.5g}"
