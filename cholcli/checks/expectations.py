"""What a CI job asks of a factorization besides its error."""

from dataclasses import dataclass

from cholcli.checks.report import Report, fail_check, inertia_of
from cholcli.core.errors import UsageError
from cholcli.core.factors import Inertia
from cholcli.core.options import DEFINITENESS


def forbid_warnings(report: Report) -> None:
    if report["warnings"]:
        fail_check(report, f"--strict allows no warning: {report['warnings'][0]}")


@dataclass(frozen=True)
class Expectations:
    inertia: tuple[int, int, int] | None = None
    rank: int | None = None
    # "definite" and "semidefinite" mean positive, and a definite matrix is semidefinite too.
    definiteness: str | None = None
    max_fill: int | None = None
    strict: bool = False

    def __post_init__(self) -> None:
        if self.definiteness not in (None, *DEFINITENESS):
            raise UsageError(f"--expect takes one of {', '.join(DEFINITENESS)}")
        if self.inertia is not None and len(self.inertia) != 3:
            raise UsageError("--expect-inertia takes three counts: positive, negative, zero")

    def enforce(self, report: Report) -> None:
        """Mark the report as failed for each expectation that it does not meet."""
        for failure in self._spectral_failures(report):
            fail_check(report, failure)
        fill = report["factor"]["nnz"]
        if self.max_fill is not None and fill > self.max_fill:
            fail_check(report, f"L has {fill} entries, and --max-fill allows {self.max_fill}")
        if self.strict:
            forbid_warnings(report)

    def _spectral_failures(self, report: Report) -> list[str]:
        found = inertia_of(report) or Inertia(0, 0, 0)
        holds = {
            "definite": not (found.negative or found.zero),
            "semidefinite": not found.negative,
            "indefinite": found.definiteness == "indefinite",
        }
        expected = []
        if self.inertia is not None:
            wanted = Inertia(*self.inertia)
            expected.append((f"inertia {wanted}", found == wanted, str(found)))
        if self.rank is not None:
            expected.append((f"rank {self.rank}", found.rank == self.rank, str(found.rank)))
        if self.definiteness is not None:
            kind = self.definiteness
            expected.append((f"the matrix to be {kind}", holds[kind], f"it {found.definiteness}"))
        if report["inertia"] is None:
            return [f"expected {what}, but the factor shows no inertia" for what, _, _ in expected]
        return [
            f"expected {what}, " + ("but the inertia is not reliable" if met else f"found {shown}")
            for what, met, shown in expected
            if not (met and report["inertia"]["reliable"])
        ]
