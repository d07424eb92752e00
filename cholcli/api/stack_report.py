"""The report that sums up a stack, which may come a piece at a time."""

import math
from collections import Counter

import numpy as np

from cholcli.api.stack_parts import unmet
from cholcli.checks.expectations import Expectations
from cholcli.core.arrays import Array, eps_of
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

    def add(
        self, stack: CheckedStack, result: StackResult | None = None, *, with_factors: bool = True
    ) -> None:
        """Count what came of the factors and of a result, in the order of the matrices."""
        failed = np.flatnonzero(~stack.is_ok if with_factors else [])
        warned = np.flatnonzero(stack.may_warn if with_factors else [])
        failures, warnings = (result.failures, result.warnings) if result else ({}, {})
        if result:
            failed = np.union1d(failed, np.flatnonzero(result.has_failed))
            warned = np.union1d(warned, np.flatnonzero(result.has_warned))
        self.count += len(stack)
        self.failed += len(failed)
        self._warned += len(warned)
        for index in map(int, failed[: MOST_NAMED - len(self._failures)]):
            self._failures[stack.names[index]] = failures.get(index) or stack.failure(index)
        for index in map(int, warned):
            if len(self._warnings) == MOST_NAMED:
                break
            may_warn = with_factors and stack.may_warn[index]
            of_factor = stack.ordinary(index).warnings if may_warn else ()
            if warning := "; ".join(of_factor) or warnings.get(index):
                self._warnings[stack.names[index]] = warning
            else:
                self._warned -= 1

    def failures(self) -> tuple[StackFailure, ...]:
        return tuple(
            StackFailure(matrix=name, message=error.message.removeprefix(f"{name}: "))
            for name, error in self._failures.items()
        )

    def error(self) -> CholError:
        """Return an exception of the kind that the first matrix to fail would raise alone."""
        first = next(iter(self._failures.values()))
        kind = next(kind for kind in MEMBER_FAILURES if isinstance(first, kind))
        advice = f"{Option('failures', 'mask')} gives them NaN, and goes on"
        return kind(f"{self._failed_words()}. {advice}")

    def warnings(self, *, with_failures: bool) -> tuple[str, ...]:
        """Return one warning for all the matrices that drew any, and one for those that failed."""
        found = []
        if self._warnings:
            found.append(self._listed(self._warned, "drew a warning", self._warnings))
        if with_failures and self.failed:
            found.append(f"{self._failed_words()}. Their results are NaN")
        return tuple(found)

    def _failed_words(self) -> str:
        causes = {failure.matrix: failure.message for failure in self.failures()}
        return self._listed(self.failed, "failed", causes)

    def _listed(self, some: int, verb: str, notes: dict[str, str]) -> str:
        heading = f"{some:,} of {self.count:,} matrices {verb}"
        heading += ", and these come first" if some > len(notes) else ""
        return ". ".join([heading, *(f"{name}: {note}" for name, note in notes.items())])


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
        self.tally.add(stack, result)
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
            warnings=tally.warnings(with_failures=masks),
            matrix=self._matrix,
            result=self._result,
            stack=section,
        )
        if masks or not tally.failed:
            return report
        error = tally.error()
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
