"""Where results and reports go. A target is tried before the work, not after it."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import PurePath
from typing import IO

import click

from cholcli.api import tasks
from cholcli.checks.expectations import forbid_warnings
from cholcli.cli.render import render_factors, render_report
from cholcli.cli.session import Session
from cholcli.cli.terminal import say, silence_stdout
from cholcli.core.errors import UsageError
from cholcli.core.factors import Factors
from cholcli.core.records import Verdict
from cholcli.core.report import Report
from cholcli.factoring.factored import Factored
from cholcli.io import atomic, saved
from cholcli.io.documents import to_json
from cholcli.io.write import write_part, write_values
from cholcli.operations.result import Result
from cholcli.system.stopwatch import Stopwatch

_BY_SUFFIX = {".mtx": "mtx", ".npy": "npy", ".npz": "npy", ".csv": "csv", ".txt": "csv"}


def require_local_engine(session: Session, what: str) -> None:
    if session.flags.get("engine") == "mumps":
        raise UsageError(
            f"MUMPS does not hand out L, which {what} needs; use --engine multifrontal"
        )


def conclude(session: Session, report: Verdict, lines: Callable[[], list[str]]) -> int:
    """Print the warnings and the report, and return the exit code."""
    session.progress.close()
    on_stderr, wants_json = session.stdout_has_data, "json" in session.flags
    # JSON on stderr holds the warnings, and would be spoilt by them.
    if not (wants_json and on_stderr):
        for warning in report.warnings:
            say("warning", warning)
    if wants_json or "quiet" not in session.flags:
        text = to_json(report) if wants_json else "".join(f"{line}\n" for line in lines())
        with suppress(BrokenPipeError), atomic.writing("stderr" if on_stderr else "stdout"):
            click.echo(text, nl=False, err=on_stderr)
    if not report.is_ok and not (wants_json and on_stderr):
        say("error", report.message or "a check failed")
    return 0 if report.is_ok else 1


def conclude_report(session: Session, report: Report) -> int:
    return conclude(session, report, lambda: render_report(report, session.stdout_has_data))


class ToFile:
    """An array goes to -o FILE, or to stdout."""

    def __init__(self, session: Session, path: str | None) -> None:
        self._session, self._path = session, None if path == "-" else path
        session.stdout_has_data = self._path is None
        if self._path is not None:
            if self._path.endswith((".gz", ".bz2", ".xz", ".zip")):
                raise UsageError(
                    f"{self._path}: chol does not compress; pipe stdout to a compressor"
                )
            atomic.require_file_target(self._path, session.inputs, force="force" in session.flags)
        elif session.flags.get("format") == "npy" and sys.stdout.isatty():
            raise UsageError("--format npy is binary; redirect stdout, or use -o")

    def format(self, default: str) -> str:
        """`default` is the input's."""
        by_suffix = _BY_SUFFIX.get(PurePath(self._path or "").suffix.lower())
        if default == "npy" and self._path is None and sys.stdout.isatty():
            default = "mtx"
        return str(self._session.flags.get("format") or by_suffix or default)

    def write(self, report: Report, writer: Callable[[IO[bytes]], None]) -> Report:
        """Returns the report with the time that writing took."""
        watch = Stopwatch(self._session.progress.stage)
        with watch.stage("write"):
            if self._path is None:
                self._write_stdout(writer)
            else:
                with atomic.new_file(self._path) as stream:
                    writer(stream)
        return report.timed(watch.seconds)

    def _write_stdout(self, writer: Callable[[IO[bytes]], None]) -> None:
        if sys.stdout.isatty():
            self._session.progress.close()
        try:
            with atomic.writing("stdout"):
                writer(sys.stdout.buffer)
                sys.stdout.buffer.flush()
        except BrokenPipeError:
            # The reader has what it wanted.
            silence_stdout()
            self._session.flags["quiet"] = True

    def part(self, factored: Factored, name: str) -> Report:
        format = self.format(factored.origin.factor_format)

        def writer(stream: IO[bytes]) -> None:
            write_part(stream, factored.factors, name, format, factored.equation, factored.context)

        return self.write(factored.report, writer)

    def result(self, result: Result, format: str, labels: tuple[str, ...] | None = None) -> int:
        """A result that failed its check is written all the same, as a factor is."""
        session = self._session
        report = result.report().warned(*session.warnings)
        if "strict" in session.flags:
            report = forbid_warnings(report)

        def writer(stream: IO[bytes]) -> None:
            write_values(
                stream,
                result.values,
                self.format(format),
                session.context,
                comment=f"the result of chol {result.summary.operation}",
                labels=labels,
            )

        return conclude_report(session, self.write(report, writer))


class ToFolder:
    """A factor goes to -o DIR, and one part of it to stdout."""

    def __init__(self, session: Session) -> None:
        self._session, flags = session, session.flags
        self._folder, self._part = flags.get("output"), flags.get("emit")
        self._stdout = None if self._part is None else ToFile(session, None)
        if self._folder is not None or self._part is not None:
            require_local_engine(session, "-o" if self._part is None else "--emit")
        if self._folder is not None:
            if self._folder == "-" or flags.get("format") == "csv":
                raise UsageError("-o saves a folder of mtx or npy files; --emit writes to stdout")
            if self._part is not None and PurePath(self._folder).suffix in _BY_SUFFIX:
                raise UsageError(
                    "-o names a folder; for one part in a file, redirect --emit's stdout"
                )
            saved.require_folder_target(self._folder, session.inputs, force="force" in flags)
        elif "force" in flags or ("format" in flags and self._part is None):
            session.warnings.append("--format and --force do nothing without -o")

    @property
    def keeps_nothing(self) -> bool:
        return self._folder is None and self._part is None

    def factor(self, factored: Factored) -> int:
        session = self._session
        report = session.expectations().enforced(factored.report.warned(*session.warnings))
        if self._part == "F" and factored.factors.inertia.negative:
            # There is no F, and this says so before anything is saved.
            factored.factors.as_cholesky()
        if self._folder is not None:
            format, force = session.flags.get("format"), "force" in session.flags
            report = tasks.save(factored.reporting(report), self._folder, format, force=force)
        if self._stdout is not None:
            report = self._stdout.part(factored.reporting(report), str(self._part))

        def lines() -> list[str]:
            text = render_report(report, session.stdout_has_data, self._folder)
            if isinstance(factored.solver, Factors) and self._part is None:
                text += render_factors(factored.solver)
            return text

        return conclude(session, report, lines)

    def modified(self, factored: Factored) -> int:
        if self.keeps_nothing:
            self._session.warnings.append("the new factor is not kept: -o saves it")
        return self.factor(factored)
