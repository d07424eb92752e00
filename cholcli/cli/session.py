"""One command's run: its flags turned into options, and its arguments into data."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from cholcli.api import tasks
from cholcli.api.settings import expectations_of, options_of
from cholcli.checks.expectations import Expectations
from cholcli.cli.progress import TerminalProgress
from cholcli.core.context import Context
from cholcli.core.errors import UsageError
from cholcli.core.option_table import FACTORING_FLAGS, ORDERINGS
from cholcli.core.options import Options
from cholcli.core.records import Verdict, replace
from cholcli.core.stack import Stack
from cholcli.core.table import Table
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.io.documents import require_report_target, write_report
from cholcli.io.npy import StackError
from cholcli.io.request import Request, file_of
from cholcli.system.stopwatch import Stopwatch
from cholcli.system.threads import blas_threads

if TYPE_CHECKING:
    from cholcli.api.stack_run import StackRun

T = TypeVar("T")

# Ignoring one of these would answer another question than the one that was asked.
_CHANGE_THE_ANSWER = ("imult", "mass", "gram", "max_error")


_OUTPUTS = ("output", "baseline", "junit")


class Session:
    # For the report of a failure, which must keep off a stdout that is meant for data.
    current: ClassVar["Session | None"] = None

    def __init__(self, flags: Mapping[str, Any], *inputs: str | None) -> None:
        self.flags = {name: value for name, value in flags.items() if value is not None}
        self.inputs = [name for name in inputs if name is not None]
        self.inputs += [self.flags[name] for name in ("mean", "mass") if name in self.flags]
        if self.flags.get("ordering", "auto") not in ORDERINGS:
            self.inputs.append(self.flags["ordering"])
        self.stdout_has_data = False
        # Set once it is known that the file may be written.
        self.report_file: str | None = None
        self.warnings: list[str] = []
        # Advice for a person, which is no part of the report.
        self.notes: list[str] = []
        self._has_select = "select" in self.flags
        self._stacked_operand: StackError | None = None
        self._stack = ExitStack()
        Session.current = self
        if self.inputs.count("-") > 1:
            raise UsageError("only one input can come from stdin")

    def __enter__(self) -> Self:
        if "report" in self.flags:
            outputs = [self.flags[name] for name in _OUTPUTS if self.flags.get(name)]
            require_report_target(self.flags["report"], [*self.input_files, *outputs])
            self.report_file = self.flags["report"]
        self.progress = TerminalProgress(quiet="quiet" in self.flags)
        with ExitStack() as stack:
            stack.callback(self.progress.close)
            threads, memory = self.flags.get("threads"), self.flags.get("max_memory")
            self.context = Context.create(threads, memory, self.progress)
            stack.enter_context(blas_threads(self.context.threads))
            # Overflow is left to the checks, which see it as a NaN.
            stack.enter_context(np.errstate(all="ignore"))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            Session.current = None
        self._stack.close()

    @property
    def input_files(self) -> list[str]:
        """Without the :NAME that may follow them."""
        return [file_of(name) for name in self.inputs]

    def save_report(self, report: Verdict) -> None:
        name, self.report_file = self.report_file, None
        if name is not None:
            write_report(name, report)

    def read_operand(self, name: str) -> Table:
        """A table besides the matrix. It is read first, so that a typo costs no factorization.

        It takes --select for itself if it needs a choice, and is not in the matrix's file.
        """
        matrix_file = os.path.realpath(self.input_files[0])
        is_apart = file_of(name) == name and os.path.realpath(name) != matrix_file
        offered = self.flags.get("select") if is_apart else None
        table = tasks.read(name, self.context, request=Request(offered=offered))
        if offered is not None and table.source.endswith(f":{offered}"):
            del self.flags["select"]
        self.warnings += table.named_warnings
        return table

    def read_any_operand(self, name: str) -> Table | Stack:
        """As `read_operand`, for a command that takes a stack of them beside one of matrices."""
        try:
            return self.read_operand(name)
        except StackError as error:
            self._stacked_operand = error
            return error.stack

    def one(self, operand: T | Stack) -> T:
        """Refuse a stack of operands, where there is one matrix."""
        if isinstance(operand, Stack):
            assert self._stacked_operand is not None
            raise self._stacked_operand
        return operand

    def mean(self) -> Table | None:
        return self.one(self.any_mean())

    def any_mean(self) -> Table | Stack | None:
        return self.read_any_operand(self.flags["mean"]) if "mean" in self.flags else None

    def stack_run(self, error: StackError, options: Options) -> "StackRun":
        """The work on the stack that a matrix's file turned out to hold."""
        from cholcli.api.stack_run import StackRun

        is_hidden = options.engine == "mumps"
        # Without a state, it is the mass or the order that is a stack. If --select was given and
        # the matrix is still a stack, an operand has taken it.
        if error.state is None or self._has_select or not options.is_square or is_hidden:
            raise error
        return StackRun(error.stack, options, self.context)

    def open_any(
        self, name: str, *, is_covariance: bool = False, takes_stack: bool = True
    ) -> "CheckedFactor | StackRun":
        """As `open` in the LDL form, for a command that takes a stack too."""
        try:
            return self.open(name, ldl=True, is_covariance=is_covariance)
        except StackError as error:
            if not takes_stack:
                raise
            return self.stack_run(error, self.options(ldl=True, is_covariance=is_covariance))

    def options(self, **defaults: Any) -> Options:
        return options_of({**defaults, **self.flags}, self.context)

    def expectations(self) -> Expectations:
        return expectations_of(self.flags)

    def open(self, name: str, *, ldl: bool = False, is_covariance: bool = False) -> CheckedFactor:
        """A saved factor, or a matrix factored in the form `ldl` unless the flags say otherwise."""
        if name == "-" or not os.path.isdir(name):
            return tasks.factor(
                name, self.options(ldl=ldl, is_covariance=is_covariance), self.context
            )
        self._pass_over_factoring_flags(name)
        checked = self._load(name)
        return checked.in_form(ldl=self.flags["ldl"]) if "ldl" in self.flags else checked

    def _load(self, name: str) -> CheckedFactor:
        """With the seconds of this run in place of those that were saved."""
        watch = Stopwatch(self.progress.stage)
        with watch.stage("read"):
            checked = tasks.load(name, self.context)
        return replace(checked, seconds=watch.seconds)

    def _pass_over_factoring_flags(self, name: str) -> None:
        for flag in FACTORING_FLAGS:
            if flag == "ldl" or flag not in self.flags:
                continue
            is_negated = self.flags[flag] is False and flag in ("perm", "super")
            spelling = ("--no-" if is_negated else "--") + flag.replace("_", "-")
            problem = f"{spelling} applies to a matrix, and {name} is a saved factor"
            if flag in _CHANGE_THE_ANSWER:
                raise UsageError(problem)
            self.warnings.append(f"{problem}, so it was ignored")
