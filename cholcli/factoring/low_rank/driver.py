"""From a source of columns to a checked approximation and its report."""

import numpy as np

from cholcli.core.approximation import Approximation, Goal
from cholcli.core.arrays import ratio
from cholcli.core.context import Context
from cholcli.core.random import seeded
from cholcli.core.records import replace
from cholcli.core.report import LowRankSection, MatrixSection, Report
from cholcli.core.wording import Option
from cholcli.factoring.low_rank.elimination import PartialCholesky
from cholcli.factoring.low_rank.pivot_rules import GreedyRule, PivotRule, RandomRule
from cholcli.prepare.column_source import ColumnSource
from cholcli.prepare.kernel_matrix import KernelMatrix
from cholcli.system.stopwatch import Stopwatch


def approximate(
    source: ColumnSource, goal: Goal, context: Context, watch: Stopwatch
) -> Approximation:
    """Approximate the matrix. A failed check is in the report, and any other failure is raised."""
    rule: PivotRule
    if goal.pivoting == "random":
        generator, seed = seeded(goal.seed)
        rule = RandomRule(generator)
    else:
        rule, seed = GreedyRule(source.n), None
    with watch.stage("factor"):
        elimination = PartialCholesky(source, goal, rule, context)
        stopped_by = elimination.run()
    checker, pivots, traces = elimination.checker, elimination.pivots, elimination.traces
    with watch.stage("check"):
        check = checker.summary(elimination.computed, elimination.read, len(pivots))
        F = elimination.finished()
        sampled = checker.sample_columns(F, pivots)
    unread = source.n - len(pivots) - sampled
    summary = LowRankSection(
        rank=len(pivots),
        pivoting=goal.pivoting,
        stopped_by=stopped_by,
        trace_error=traces[-1],
        relative_errors=tuple(ratio(trace, traces[0]) for trace in traces),
        sampled_columns=sampled,
        unchecked_entries=unread * (unread - 1),
        seed=seed,
    )
    if isinstance(source, KernelMatrix):
        summary = replace(summary, kernel=source.kernel, length=source.length)
    matrix = MatrixSection.described(
        source.origin, source.n, None, source.storage, source.dtype.kind == "c"
    )
    report = Report(matrix=replace(matrix, trace=traces[0]), result=check, low_rank=summary)
    report = report.warned(*source.origin.warnings, *checker.warnings(), *_unmet(goal, summary))
    report = report.failing(check.failure) if check.failure else report
    remaining = np.maximum(elimination.remainder.diagonal, 0)
    return Approximation(
        F=F, pivots=pivots, remaining=remaining, report=report.timed(watch.seconds)
    )


def _unmet(goal: Goal, summary: LowRankSection) -> tuple[str, ...]:
    if not goal.rtol or summary.stopped_by != "rounding":
        return ()
    return (
        f"{Option('rtol')} was not reached: rank {summary.rank:,} leaves "
        f"{summary.relative_errors[-1]:.2g} of the trace, and that is only rounding",
    )
