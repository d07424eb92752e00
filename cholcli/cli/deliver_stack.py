"""Where the results for a stack go, and the report that sums it up."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TypeVar

from cholcli.api.stack_run import StackRun, StackValues
from cholcli.checks.expectations import forbid_warnings
from cholcli.cli.deliver import ToFile, ToFolder, conclude
from cholcli.cli.render import render_stack
from cholcli.cli.session import Session
from cholcli.core.errors import CholError, UsageError
from cholcli.core.records import replace
from cholcli.core.report import Report
from cholcli.core.rows import Rows
from cholcli.io.stack_folder import save_stack

T = TypeVar("T")

_PARTS = ("L", "U", "D", "diag", "perm")
_SAVED = ("L", "perm", "inertia", "logdet", "ok", "reliable")


class StackDelivery:
    """A matrix that fails leaves no file behind, unless --failures mask allows its NaN."""

    def __init__(self, session: Session, run: StackRun) -> None:
        self._session, self._run = session, run
        self._masks = session.flags.get("failures") == "mask"
        self._failure: CholError | None = None
        self._shape: tuple[int, ...] = ()
        if "labels" in session.flags:
            raise UsageError("--labels names the rows of one matrix, and a stack has no labels")

    def _passing(self, pieces: Iterable[T]) -> Iterator[T]:
        """Yield the pieces. A failure is raised after the last, so that all are counted."""
        yield from pieces
        tally = self._run.summary.tally
        if tally.failed and not self._masks:
            self._failure = tally.error()
            raise self._failure

    def _report(self) -> Report:
        session, run = self._session, self._run
        report = run.summary.report(masks=self._masks).warned(*session.warnings)
        report = report.timed(run.watch.seconds)
        if report.result is not None:
            report = replace(
                report, result=replace(report.result, shape=self._shape, seed=run.seed)
            )
        if not report.is_ok:
            return report
        report = report.failing(*run.summary.unmet(session.expectations()))
        return forbid_warnings(report) if "strict" in session.flags else report

    def _concluded(self, work: Callable[[], object], saved: str | None = None) -> int:
        try:
            work()
        except CholError as error:
            if error is not self._failure:
                raise
            saved = None
        session, report = self._session, self._report()
        code = conclude(
            session, report, lambda: render_stack(report, session.stdout_has_data, saved)
        )
        return self._failure.exit_code if self._failure else code

    def values(self, target: ToFile, values: StackValues, default_format: str = "npy") -> int:
        """A format for tables gets one row for each matrix."""
        stack, format = self._run.stack, target.format_for_stack(default_format)
        self._shape = (*stack.shape, *values.each)
        pieces = self._passing(values.pieces)
        if values.name == "perm" and not format.endswith(("npy", "npz")):
            pieces = (piece + 1 for piece in pieces)

        def write() -> None:
            first, width = next(pieces), math.prod(values.each)
            blocks = (piece.reshape(len(piece), width) for piece in chain([first], pieces))
            shape = self._shape if format.endswith(("npy", "npz")) else (len(stack), width)
            target.stream(Rows(shape, first.dtype, blocks), values.name, format)
            # A reader that has closed the pipe leaves the other matrices to be checked.
            for _ in pieces:
                pass
            if self._run.permuted and values.name != "perm":
                self._session.notes.append(
                    f"for {self._run.permuted:,} of the matrices, {values.name} belongs to the "
                    "permuted matrix A[p][:, p], not to A. --emit perm gives each p"
                )

        return self._concluded(write)

    def factors(self, target: ToFolder) -> int:
        flags, run, folder = self._session.flags, self._run, target.folder
        if target.file is not None:
            if flags["emit"] not in _PARTS or folder is not None:
                raise UsageError(
                    f"of a stack, --emit writes one of {', '.join(_PARTS)} to a file or to stdout; "
                    "--select K chooses one matrix"
                )
            return self.values(target.file, run.part(flags["emit"]))
        if folder is None:
            return self._concluded(lambda: list(self._passing(run.parts())))
        if flags.get("format", "npy") != "npy":
            raise UsageError("-o saves a stack's factors as npy; --emit L writes other formats")
        names = [*_SAVED, *["D"] * bool(flags.get("ldl")), *["imult"] * ("imult" in flags)]
        pieces, force = self._passing(run.parts(*names)), "force" in flags
        return self._concluded(
            lambda: save_stack(folder, run.stack.shape, pieces, self._report, force=force), folder
        )
