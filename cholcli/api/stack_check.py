"""`chol check` on a stack: the matrices that clearly pass, which are found together."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from cholcli.api import tasks
from cholcli.api.stack_parts import part_of, pieces_of, unmet
from cholcli.checks.expectations import Expectations
from cholcli.core.context import Context
from cholcli.core.factor import Inertia
from cholcli.core.options import Options
from cholcli.core.records import OK, replace
from cholcli.core.report import Report
from cholcli.core.stack import MemberNames, Stack
from cholcli.core.suite import CheckedMatrix, Outline
from cholcli.factoring.stack import factor_together


class ClearMatrix(CheckedMatrix):
    """A matrix that passed without a warning. Its whole report is made only if someone asks."""

    status, message, differences = OK, None, ()

    def __init__(
        self, name: str, outline: Outline, number: int, alone: Callable[[int], CheckedMatrix]
    ) -> None:
        self.matrix = name  # type: ignore[misc]
        self._outline, self._number, self._alone = outline, number, alone

    @property
    def outline(self) -> Outline:
        return self._outline

    @property
    def report(self) -> Report:
        return self._alone(self._number).report


def check_stack(
    name: str,
    stack: Stack,
    options: Options,
    expectations: Expectations,
    context: Context,
    alone: Callable[[int], CheckedMatrix],
) -> Iterator[CheckedMatrix]:
    """Yield the result of each matrix. `alone` checks one by its number, the ordinary way."""
    n, options = stack.matrices.shape[-1], replace(options, select=None, input_format=None)
    inertias = [Inertia(n - negative, negative, 0) for negative in range(n + 1)]
    inertias += [Inertia(n - zero, 0, zero) for zero in range(1, n + 1)]
    is_expected = np.array([not unmet(expectations, inertia) for inertia in inertias])
    for matrices, piece in pieces_of(stack, context):
        start = time.perf_counter()
        checked, _ = factor_together(
            matrices, None, MemberNames(name), options, context, tasks.factor
        )
        kinds = np.where(checked.zero, n + checked.zero.astype(int), checked.negative)
        is_clear = checked.is_by_lanes & ~checked.may_warn & is_expected[kinds]
        columns = (is_clear, kinds, part_of(checked, "logdet"), checked.errors)
        seconds = (time.perf_counter() - start) / len(checked)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for number, (passes, kind, logdet, error) in enumerate(rows, piece.start + 1):
            if passes:
                outline = Outline(n, inertias[kind], True, logdet, error, seconds, ())
                yield ClearMatrix(f"{name}:{number}", outline, number, alone)
            else:
                yield alone(number)
