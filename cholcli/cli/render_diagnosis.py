"""The reports of `chol explain` and `chol repair` for people."""

import math
from collections.abc import Iterator

from cholcli.cli.render import describe_inertia, describe_matrix, number
from cholcli.cli.terminal import aligned, printable
from cholcli.core.diagnosis import (
    CHANGE_THE_SIGN,
    Explanation,
    Labels,
    Move,
    RepairSection,
    RowList,
)
from cholcli.core.report import Report

# Of each kind. JSON lists more.
_MOST_SHOWN = 5

Section = tuple[str, list[str]]


def render_explanation(report: Report) -> list[str]:
    assert report.matrix and report.inertia and report.explanation
    labels, found = report.matrix.labels, report.explanation
    checks = []
    if not math.isnan(found.null_error):
        checks.append(f"the null vectors miss zero by at most {number(found.null_error, 2)}")
    if not math.isnan(found.curvature):
        checks.append(f"x*Ax = {number(found.curvature)} for a unit x, in the rows' own scale")
    width = max(len(step.command) for step in found.next)
    return _table(
        [
            ("matrix", [describe_matrix(report.matrix)]),
            ("inertia", [describe_inertia(report)]),
            *_null_space(report, found, labels),
            *_curvature(found, labels),
            ("checked", checks),
            ("next", [f"{step.command:{width}}  # {step.purpose}" for step in found.next]),
        ]
    )


def _null_space(report: Report, found: Explanation, labels: Labels) -> Iterator[Section]:
    assert report.inertia and report.culprits
    if found.empty_rows.count:
        yield "empty", [found.empty_rows.named(labels)]
    if found.nearly_dependent.count:
        rows = found.nearly_dependent.named(labels)
        yield "weak", [f"{rows}: nearly dependent, by less than double precision can settle"]
    parts = [
        f"{part.named(labels)}: nothing holds this part, and it can move in "
        f"{'1 way' if part.nullity == 1 else f'{part.nullity} ways'}"
        for part in found.unsupported_parts
    ]
    yield "unsupported", _first_few(parts, found.unsupported_count)
    count = report.inertia.zero - found.empty_rows.count
    if found.summarised:
        rows = RowList(rows=report.culprits.zero, count=report.culprits.zero_count).named(labels)
        yield "dependent", [f"{count:,} rows, too many to list, among {rows}"]
    elif count > sum(part.nullity for part in found.unsupported_parts) or labels:
        # A part that moves as a whole says more than its equation does.
        yield "dependent", _first_few([one.equation for one in found.dependencies], count)


def _curvature(found: Explanation, labels: Labels) -> Iterator[Section]:
    if found.negated:
        yield "sign", [CHANGE_THE_SIGN]
        return
    if found.negative_diagonal.count:
        yield "negative", [f"the diagonal is negative in {found.negative_diagonal.named(labels)}"]
    if found.zero_diagonal.count:
        rows = found.zero_diagonal.named(labels)
        yield "saddle", [f"the diagonal is zero in {rows}, beside entries that are not"]
    pairs = [
        f"{RowList(rows=(pair.row, pair.column), count=2).named(labels)}: "
        f"{_beyond_one(pair.value)}, which is beyond ±1"
        for pair in found.correlations
        if math.isfinite(pair.value)
    ]
    yield "correlation", _first_few(pairs, len(pairs))
    sets = [
        f"{one.named(labels)}, on their own: "
        f"eigenvalue {number(one.curvature)} with a unit diagonal"
        for one in found.indefinite_sets
    ]
    yield "indefinite", sets


def _beyond_one(value: float) -> str:
    """With enough digits to show it."""
    text = number(value, 4)
    return repr(value) if abs(float(text)) == 1 else text


def _first_few(lines: list[str], count: int) -> list[str]:
    shown = lines[:_MOST_SHOWN]
    return [*shown, f"and {count - len(shown):,} more"] if count > len(shown) else shown


def render_repair(report: Report) -> list[str]:
    assert report.matrix and report.repair
    return _table(
        [
            ("matrix", [describe_matrix(report.matrix)]),
            *_movement(report.repair, report.matrix.labels),
            ("inertia", [describe_inertia(report)]),
            ("status", [report.status]),
        ]
    )


def _movement(repair: RepairSection, labels: Labels) -> Iterator[Section]:
    if not repair.changed:
        yield "method", ["none: the matrix is definite, and was not changed"]
        return
    if repair.method == "nearest":
        yield "method", [f"nearest, keeping the diagonal; Newton steps: {repair.steps}"]
    else:
        rows = "1 row" if repair.rows_changed == 1 else f"{repair.rows_changed:,} rows"
        added = f"up to {number(repair.share)} of their own size"
        yield "method", [f"diagonal, adding {added} to {rows}"]
    distance = (
        f"{number(repair.distance)}, or {number(100 * repair.relative_distance)}% of the norm; "
        f"{number(repair.scaled_distance)} in the rows' own scale"
    )
    yield "distance", [distance]

    def name(row: int) -> str:
        return labels[row - 1] if labels else str(row)

    moves = [
        f"({name(move.row)}, {name(move.column)}) from {_from_to(move)}"
        for move in repair.moved_most[:_MOST_SHOWN]
    ]
    yield "moved most", moves


def _from_to(move: Move) -> str:
    """With enough digits to tell the two apart."""
    before, after = number(move.before, 6), number(move.after, 6)
    return f"{before} to {after}" if before != after else f"{move.before!r} to {move.after!r}"


def _table(sections: list[Section]) -> list[str]:
    return aligned(
        [
            ["" if at else title, printable(line)]
            for title, lines in sections
            for at, line in enumerate(lines)
        ]
    )
