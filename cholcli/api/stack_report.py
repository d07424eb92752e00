"""The report that sums up a stack, which may come a piece at a time."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from cholcli.api.stack_parts import unmet
from cholcli.checks.expectations import Expectations
from cholcli.core.arrays import Array
from cholcli.core.errors import CheckError, CholError
from cholcli.core.factor import Inertia
from cholcli.core.matrix import Origin
from cholcli.core.records import CHECK_FAILED, FAILED, replace
from cholcli.core.report import (
    InertiaCount,
    InertiaSection,
    MatrixSection,
    Report,
    ResultSection,
    StackFailure,
    StackSection,
)
from cholcli.core.stack import eps_of
from cholcli.core.wording import Option
from cholcli.factoring.stack import MEMBER_FAILURES, CheckedStack
from cholcli.operations.stacks.results import MOST_NAMED, StackResult

# The kinds of matrix are counted by one number, whose digits in this base are their counts.
_BASE = 2**24


class Tally:
    """Counts the failures and the warnings of a stack's matrices, and keeps the first few."""

    def __init__(self) -> None:
        self.count = self.failed = self._warned = 0
        self._failures: dict[str, CholError] = {}
        self._warnings: dict[str, str] = {}

    def add_factors(self, stack: CheckedStack) -> None:
        self.count += len(stack)
        if not stack.is_ok.all():
            failed = np.flatnonzero(~stack.is_ok)
            self.failed += len(failed)
            for index in map(int, failed[: max(MOST_NAMED - len(self._failures), 0)]):
                self._failures[stack.names[index]] = stack.failure(index)
        if stack.may_warn.any():
            warned = np.flatnonzero(stack.may_warn)
            self._warned += len(warned)
            for index in map(int, warned[: max(MOST_NAMED - len(self._warnings), 0)]):
                if warnings := stack.ordinary(index).warnings:
                    self._warnings[stack.names[index]] = "; ".join(warnings)

    def add_result(self, stack: CheckedStack, result: StackResult) -> None:
        if result.failures:
            self.failed += int(result.has_failed.sum())
            for index, failure in result.failures.items():
                self._failures[stack.names[index]] = failure
        if result.warnings:
            self._warned += int((result.has_warned & ~(stack.may_warn & self._has_factors)).sum())
            for index, warning in result.warnings.items():
                self._warnings.setdefault(stack.names[index], warning)

    @property
    def _has_factors(self) -> bool:
        return self.count > 0

    def failures(self) -> tuple[StackFailure, ...]:
        return tuple(
            StackFailure(matrix=name, message=error.message.removeprefix(f"{name}: "))
            for name, error in list(self._failures.items())[:MOST_NAMED]
        )

    def error(self, count: int) -> CholError:
        """Return an exception of the kind that the first matrix to fail would raise alone."""
        first = next(iter(self._failures.values()))
        kind = next(kind for kind in MEMBER_FAILURES if isinstance(first, kind))
        return kind(
            f"{self._failed_words(count)}. {Option('failures', 'mask')} gives them NaN, and goes on"
        )

    def _failed_words(self, count: int) -> str:
        causes = ((failure.matrix, failure.message) for failure in self.failures())
        return _listed(self.failed, count, "failed", causes)

    def warnings(self, count: int, *, with_failures: bool) -> tuple[str, ...]:
        """Return one warning for all the matrices that drew any, and one for those that failed."""
        found = []
        if self._warnings:
            found.append(_listed(self._warned, count, "drew a warning", self._warnings.items()))
        if with_failures and self.failed:
            found.append(f"{self._failed_words(count)}. Their results are NaN")
        return tuple(found)


def _listed(some: int, count: int, verb: str, notes: Iterable[tuple[str, str]]) -> str:
    named = [f"{name}: {note}" for name, note in notes][:MOST_NAMED]
    heading = f"{some:,} of {count:,} matrices {verb}"
    return ". ".join([heading + (", and these come first" if some > len(named) else ""), *named])


class StackSummary:
    """Collects the report on a stack of this shape, from its pieces."""

    def __init__(self, source: str, shape: tuple[int, ...], matrices: Array) -> None:
        self.tally, self._shape, self._n = Tally(), shape, matrices.shape[-1]
        origin, is_complex = Origin(source, eps_of(matrices)), matrices.dtype.kind == "c"
        self._matrix = MatrixSection.described(origin, self._n, None, "dense", is_complex)
        # Each kind of matrix is an inertia and its reliability. The first of each is named.
        self._kinds: Counter[int] = Counter()
        self._first: dict[int, str] = {}
        self._worst: tuple[float, str | None] = (math.nan, None)
        self._result: ResultSection | None = None

    def add(self, stack: CheckedStack, result: StackResult | None = None) -> None:
        self.tally.add_factors(stack)
        if len(members := np.flatnonzero(stack.is_ok)):
            kinds = (stack.negative.astype(np.int64) * _BASE + stack.zero) * 2 + stack.is_reliable
            found = np.unique(kinds[members], return_index=True, return_counts=True)
            for kind, first, count in zip(*(part.tolist() for part in found), strict=True):
                self._kinds[kind] += count
                self._first.setdefault(kind, stack.names[int(members[first])])
            worst = int(members[stack.errors[members].argmax()])
            if not stack.errors[worst] <= self._worst[0]:
                self._worst = (float(f"{stack.errors[worst]:.3g}"), stack.names[worst])
        if result is not None:
            self.tally.add_result(stack, result)
            before = self._result
            self._result = ResultSection(
                operation=result.name,
                check="worst error",
                error=max(result.error, before.error if before else 0.0),
                limit=max(result.limit, before.limit if before else 0.0),
            )

    def _inertia(self, kind: int) -> InertiaSection:
        negative, zero = divmod(kind // 2, _BASE)
        counts = Inertia(self._n - negative - zero, negative, zero)
        return InertiaSection(**counts._asdict(), reliable=bool(kind % 2))

    def report(self, *, masks: bool) -> Report:
        """With `masks`, the matrices that failed only draw a warning."""
        tally = self.tally
        section = StackSection(
            shape=self._shape,
            passed=tally.count - tally.failed,
            failed=tally.failed,
            inertias=tuple(
                InertiaCount(inertia=self._inertia(kind), count=count)
                for kind, count in self._kinds.most_common()
            ),
            worst_error=self._worst[0],
            worst_matrix=self._worst[1],
            failures=tally.failures(),
        )
        report = Report(
            warnings=tally.warnings(tally.count, with_failures=masks),
            matrix=self._matrix,
            result=self._result,
            stack=section,
        )
        if masks or not tally.failed:
            return report
        error = tally.error(tally.count)
        status = CHECK_FAILED if isinstance(error, CheckError) else FAILED
        return replace(report, status=status, message=error.message)

    def unmet(self, expectations: Expectations) -> list[str]:
        """Say of each kind of matrix that does not meet the expectations how it fails them."""
        reasons = []
        for kind, count in self._kinds.most_common():
            section = self._inertia(kind)
            if reason := unmet(expectations, section.counts, is_reliable=section.reliable):
                others = f" and {count - 1:,} more" if count > 1 else ""
                reasons.append(f"{self._first[kind]}{others}: {reason}")
        if expectations.concern_inertia and self.tally.failed:
            reasons.append(
                f"{self.tally.failed:,} of the matrices failed, and so meet no expectation"
            )
        return reasons
