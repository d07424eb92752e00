"""A file that is replaced whole, or else stdout."""

import sys
from collections.abc import Callable
from typing import IO

from cholcli.cli.session import Session
from cholcli.cli.terminal import silence_stdout
from cholcli.core.report import Report
from cholcli.io import atomic
from cholcli.system.stopwatch import Stopwatch


class Destination:
    def __init__(self, session: Session, path: str | None) -> None:
        self._session, self._path = session, None if path == "-" else path
        session.stdout_has_data = self._path is None
        if self._path is not None:
            force = "force" in session.flags
            atomic.require_file_target(self._path, session.input_files, force=force)

    @property
    def is_terminal(self) -> bool:
        return self._path is None and sys.stdout.isatty()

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
