"""What a baseline keeps of a report, and when a new report differs from it.

Only what mathematics determines is compared, each within what rounding allows, so that another
BLAS, thread count or engine passes.
"""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from cholcli.checks.report import Report, inertia_of

Entry: TypeAlias = dict[str, Any]

# A matrix may itself be computed afresh, and so differ in its last digits.
_INPUT_NOISE = 1e-9
# Pivots chosen by value may fall otherwise under another BLAS.
_FILL_GROWTH = 1.1


@dataclass(frozen=True)
class Difference:
    quantity: str
    old: Any
    new: Any
    allowed: str

    def __str__(self) -> str:
        return f"{self.quantity} changed: old {self.old}, new {self.new}, allowed {self.allowed}"


def entry_of(report: Report, options: dict[str, Any]) -> Entry:
    method, inertia, logdet = report["method"], inertia_of(report), report["logdet"] or {}
    tolerance, ordering = logdet.get("tolerance"), report["options"]["ordering"]
    return {
        "options": options,
        "n": report["matrix"]["n"],
        "norm": report["matrix"]["norm"],
        "trace": report["matrix"]["trace"],
        "shift": report["options"]["imult"],
        "inertia": inertia and inertia._asdict(),
        "reliable": bool(inertia and report["inertia"]["reliable"]),
        "rank": report["rank"],
        "logdet": logdet.get("value"),
        "logdet_tolerance": None if tolerance is None else float(f"{tolerance:.1e}"),
        "fill": report["factor"]["nnz"],
        "fill_method": f"{method['engine']}; {method['algorithm']}; {ordering}",
    }


def differences(old: Entry, new: Entry) -> list[Difference]:
    if old["n"] != new["n"]:
        return [Difference("n", old["n"], new["n"], "no change")]
    found = []
    if old["reliable"] and old["inertia"] != new["inertia"]:
        found.append(Difference("inertia", _counts(old), _counts(new), "no change"))
        if old["rank"] != new["rank"]:
            found.append(Difference("rank", old["rank"], new["rank"], "no change"))
    shifts = sorted((old["shift"], new["shift"]))
    if new["options"].get("imult") == "auto" and not math.isclose(*shifts, rel_tol=_INPUT_NOISE):
        # The least shift is only known within a factor of two, and the rest depends on it.
        if not shifts[1] <= 2 * shifts[0]:
            found.append(Difference("shift", old["shift"], new["shift"], "a factor of 2"))
        return found
    for quantity, allowed in _tolerances(old, new).items():
        if (
            None not in (old[quantity], new[quantity])
            and abs(new[quantity] - old[quantity]) > allowed
        ):
            found.append(Difference(quantity, old[quantity], new[quantity], f"±{allowed:.2g}"))
    limit = int(_FILL_GROWTH * old["fill"]) + 10
    if old["fill_method"] == new["fill_method"] and old["reliable"] and new["fill"] > limit:
        found.append(Difference("fill", old["fill"], new["fill"], f"up to {limit}"))
    return found


def _counts(entry: Entry) -> str:
    counts = entry["inertia"]
    return "({positive}, {negative}, {zero})".format(**counts) if counts else "unknown"


def _tolerances(old: Entry, new: Entry) -> dict[str, float]:
    """Norm and trace show a change where logdet is infinite or too ill-conditioned to."""
    before, after = old["logdet_tolerance"] or 0.0, new["logdet_tolerance"] or 0.0
    norm = _INPUT_NOISE * (old["norm"] or 0.0)
    # A matrix that has turned ill-conditioned must not widen its own allowance without bound.
    logdet = before + min(after, 1000 * before) + _INPUT_NOISE * old["n"]
    return {
        "logdet": logdet if old["reliable"] else math.inf,
        "norm": norm,
        "trace": norm * math.sqrt(old["n"]),
    }
