"""Where a low-rank approximation, its picture and its report go."""

import os
from typing import IO

from cholcli.cli import sketch
from cholcli.cli.deliver import Destination
from cholcli.cli.render import describe_matrix, number, with_status
from cholcli.cli.session import Session
from cholcli.core.approximation import Approximation
from cholcli.core.errors import UsageError
from cholcli.core.report import LowRankSection, Report
from cholcli.io import atomic, figure, saved, saved_low_rank
from cholcli.io.labels import Labels, numbered
from cholcli.io.suffixes import DENSE_NPY, LABELLED, names_a_file, promised_format
from cholcli.io.write import Caption, write_values

_REASONS = {
    "rank": "as asked",
    "rtol": "the first that meets --rtol",
    "rounding": "after which only rounding is left",
}
# The report gives the error at up to so many ranks, each half of the next.
_RANKS_SHOWN = 5


class LowRankTargets:
    """The outputs that the flags name. Each is tried before the work."""

    def __init__(self, session: Session) -> None:
        self._session, flags = session, session.flags
        output, plot = flags.get("output"), flags.get("plot")
        is_file = output == "-" or bool(
            output and names_a_file(output) and not os.path.isdir(output)
        )
        self.folder = None if is_file else output
        self._part = flags.get("emit", "F")
        self._file: Destination | None = None
        self._picture: Destination | None = None
        if self.folder is not None:
            saved.require_folder_target(self.folder, session.input_files, force="force" in flags)
        if plot is not None:
            self._kind = None if plot == "-" else figure.kind_of(plot, "--plot")
            self._picture = Destination(session, plot)
            others = [name for name in (output, flags.get("report")) if name and plot != "-"]
            if {*map(atomic.resolved, others)} & {path := atomic.resolved(plot), path.parent}:
                raise UsageError(f"{plot}: is another output, or inside one; draw somewhere else")
        if is_file or "emit" in flags:
            self._prepare_part(output if is_file else None)
        elif "labels" in flags or "format" in flags:
            raise UsageError("--labels and --format apply to one part: add --emit, or use -o FILE")

    def _prepare_part(self, path: str | None) -> None:
        session, draws_on_stdout = self._session, self._session.stdout_has_data
        self._format = promised_format(path or "", session.flags.get("format")) or "csv"
        self._file = Destination(session, path)
        if draws_on_stdout and session.stdout_has_data:
            raise UsageError("the picture and the part cannot both go to stdout")
        session.stdout_has_data |= draws_on_stdout
        if "labels" in session.flags and self._format not in LABELLED:
            raise UsageError("only .csv, .tsv and .xlsx have room for --labels")
        if self._format == "npy" and self._file.is_terminal:
            raise UsageError("--format npy is binary; redirect stdout, or use -o")

    def write(self, found: Approximation, report: Report) -> Report:
        """Return the report with the time that writing took."""
        if self.folder is not None:
            context, force = self._session.context, "force" in self._session.flags
            report = saved_low_rank.save(found, report, self.folder, context, force=force)
        if self._file is not None:
            report = self._file.write(report, lambda stream: self._write_part(stream, found))
        if self._picture is not None:
            report = self._picture.write(report, lambda stream: self._draw(stream, found))
        return report

    def _write_part(self, stream: IO[bytes], found: Approximation) -> None:
        part, names, labels = self._part, found.matrix.labels, Labels()
        values = getattr(found, part)
        if part == "pivots" and self._format not in ("npy", "npz", DENSE_NPY):
            values = values + 1
        if "labels" in self._session.flags or (self._format == "xlsx" and names):
            names = names or numbered(found.matrix.n)
            chosen = tuple(names[row] for row in found.pivots.tolist())
            labels = Labels(
                chosen if part == "pivots" else names, chosen if part == "F" else (part,)
            )
        caption = Caption(part, f"{part}, of a low-rank approximation A ~ F F*", labels)
        write_values(stream, values, self._format, caption, self._session.context)

    def _draw(self, stream: IO[bytes], found: Approximation) -> None:
        errors = found.summary.relative_errors
        if self._kind is None:
            stream.write(sketch.draw_errors(errors).encode())
        else:
            figure.draw_errors(stream, errors, found.matrix.source, self._kind)


def render_low_rank(report: Report, on_stderr: bool, folder: str | None) -> list[str]:
    matrix, summary, check = report.matrix, report.low_rank, report.result
    assert matrix and summary and check
    rows = {"matrix": describe_matrix(matrix)}
    if summary.kernel is not None:
        lengths = ", ".join(number(length, 6) for length in summary.length or ())
        rows["kernel"] = summary.kernel + (f", length {lengths}" if lengths else "")
    seed = "" if summary.seed is None else f", seed {summary.seed}"
    rows["method"] = f"Cholesky with {summary.pivoting} pivoting{seed}"
    rows["rank"] = f"{summary.rank:,}, {_REASONS.get(summary.stopped_by, summary.stopped_by)}"
    share = number(summary.relative_errors[-1], 2)
    rows["error"] = f"{number(summary.trace_error)} in the trace, which is {share} of it"
    if summary.rank > 1:
        rows["by rank"] = _falling(summary)
    rows["checked"] = (
        f"the diagonal, the pivots' columns and {summary.sampled_columns} others: error "
        f"{number(check.error, 2)} (limit {number(check.limit, 2)})"
    )
    if summary.unchecked_entries:
        rows["unchecked"] = f"the {summary.unchecked_entries:,} entries that were never read"
    return with_status(rows, report, on_stderr, folder)


def _falling(summary: LowRankSection) -> str:
    ranks = sorted({summary.rank // 2**halvings for halvings in range(_RANKS_SHOWN)} - {0})
    return ", ".join(f"{number(summary.relative_errors[rank], 2)} at {rank:,}" for rank in ranks)
