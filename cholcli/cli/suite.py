"""Checking many matrices in one process, each with the flags that the baseline keeps for it."""

import gc
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cholcli.checks.baseline import differences, entry_of
from cholcli.checks.report import Report, fail_check, inertia_of, new_report
from cholcli.cli.flags import EXPECTING, FACTORING
from cholcli.cli.render import number
from cholcli.cli.session import Session
from cholcli.cli.terminal import aligned, printable, styled
from cholcli.core.errors import CholError, InputError
from cholcli.core.options import ORDERINGS
from cholcli.core.version import FORMAT_VERSION
from cholcli.engines.choose import require_engine
from cholcli.io import atomic
from cholcli.io.baseline import Baseline

# Which engine runs is the machine's business, and must not matter.
_KEPT = tuple(name for name in (*FACTORING, *EXPECTING) if name not in ("engine", "out_of_core"))


class Suite:
    def __init__(
        self, session: Session, matrices: Sequence[str], baseline: str | None, *, update: bool
    ) -> None:
        self._session, self._update = session, update
        self._baseline = None if baseline is None else Baseline(Path(baseline))
        self._warnings: list[str] = []
        self._is_changed = False
        self.names = list(dict.fromkeys(matrices))
        require_engine(session.options())
        session.expectations()
        if self._baseline is not None:
            self._open(self._baseline)

    def _open(self, baseline: Baseline) -> None:
        if self._update:
            atomic.require_file_target(str(baseline.path), self._session.inputs, force=True)
        if not baseline.path.exists() and not (self._update and self.names):
            raise InputError(f"{baseline.path}: no such baseline; name the matrices, with --update")
        if baseline.path.exists() and (baseline.path.stat().st_size or not self._update):
            baseline.entries = Baseline.read(baseline.path).entries
        given = {baseline.key(name) for name in self.names}
        for key in sorted(set(baseline.entries) - given):
            is_gone = not os.path.exists(baseline.locate(key))
            if is_gone and given and self._update:
                del baseline.entries[key]
                self._is_changed = True
                self._warnings.append(f"{key} is gone, and was dropped from the baseline")
            # A shell pattern does not match a deleted file, which must fail all the same.
            elif is_gone or not given:
                self.names.append(baseline.locate(key))
        if not self.names:
            raise InputError(f"{baseline.path}: lists no matrix, so there is nothing to check")

    def run(self) -> Report:
        results = []
        for name in self.names:
            results.append(self._check(name))
            gc.collect(1)
        if self._baseline is not None and self._is_changed:
            self._baseline.write()
        failed = sum(result["status"] != "ok" for result in results)
        warnings = [f"{r['matrix']}: {text}" for r in results for text in r["report"]["warnings"]]
        return {
            "format_version": FORMAT_VERSION,
            "status": "check-failed" if failed else "ok",
            "message": f"{failed} of {len(results)} matrices failed" if failed else None,
            "warnings": self._warnings + warnings,
            "passed": len(results) - failed,
            "failed": failed,
            "baseline_written": self._is_changed,
            "results": results,
        }

    def _check(self, name: str) -> dict[str, Any]:
        session, baseline = self._session, self._baseline
        old = baseline.entries.get(baseline.key(name)) if baseline else None
        flags = dict(old["options"]) if old else {}
        if baseline and flags.get("ordering", "auto") not in ORDERINGS:
            flags["ordering"] = baseline.locate(flags["ordering"])
        changes = []
        try:
            report = session.factor(name, session.options(flags), keep_matrix=False).report
            session.expectations(flags).enforce(report)
        except CholError as error:
            report = {**(error.report or new_report()), "status": "failed", "message": str(error)}
        if baseline and report["status"] != "failed":
            new = entry_of(report, self._kept(baseline, {**flags, **session.flags}))
            changes = differences(old, new) if old else []
            if not self._update:
                unlisted = ["it is not in the baseline; --update adds it"] * (old is None)
                for problem in (*unlisted, *changes):
                    fail_check(report, str(problem))
            elif report["status"] == "ok" and (
                not old or changes or old["options"] != new["options"]
            ):
                baseline.entries[baseline.key(name)], self._is_changed = new, True
        return {
            "matrix": name,
            "status": report["status"],
            "message": report["message"],
            "differences": [asdict(change) for change in changes],
            "report": report,
        }

    @staticmethod
    def _kept(baseline: Baseline, flags: dict[str, Any]) -> dict[str, Any]:
        kept = {name: flags[name] for name in _KEPT if name in flags}
        if kept.get("ordering", "auto") not in ORDERINGS:
            kept["ordering"] = f"./{baseline.key(kept['ordering'])}"
        if "expect_inertia" in kept:
            kept["expect_inertia"] = list(kept["expect_inertia"])
        return kept


def render_suite(report: Report) -> list[str]:
    rows, notes = [["result", "matrix", "n", "inertia", "logdet", "error"]], []
    for result in report["results"]:
        own, name = result["report"], printable(result["matrix"])
        inertia = inertia_of(own)
        value = own["logdet"] and own["logdet"]["value"]
        rows.append(
            [
                "ok" if result["status"] == "ok" else "FAIL",
                name,
                str(own["matrix"]["n"]) if own["matrix"] else "-",
                f"{inertia}{'' if own['inertia']['reliable'] else '?'}" if inertia else "-",
                "-" if inertia is None else "-inf" if value is None else number(value, 10),
                "-"
                if (own["error"] or {}).get("relative") is None
                else number(own["error"]["relative"], 2),
            ]
        )
        if result["message"]:
            notes.append(
                f"{name}: {printable(result['message'].removeprefix(result['matrix'] + ': '))}"
            )
    colours = {"ok  ": "green", "FAIL": "red"}
    lines = [
        styled(line[:4], colours[line[:4]], sys.stdout) + line[4:] if line[:4] in colours else line
        for line in aligned(rows, right_from=2)
    ]
    summary = f"{report['passed']} passed, {report['failed']} failed"
    return [
        *lines,
        *[""] * bool(notes),
        *notes,
        summary + "; baseline written" * report["baseline_written"],
    ]
