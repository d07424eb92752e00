"""One command's run: its flags turned into options, and its arguments into data."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, ClassVar, Self

from cholcli.cli.flags import FACTORING
from cholcli.core.errors import UsageError
from cholcli.core.options import ORDERINGS, Options

if TYPE_CHECKING:
    from cholcli.checks.expectations import Expectations
    from cholcli.core.factored import Factored
    from cholcli.core.table import Table


class Session:
    """Only entering it loads NumPy, so that a command's --help does not."""

    # For the report of a failure, which must keep off a stdout that is meant for data.
    current: ClassVar["Session | None"] = None

    def __init__(self, flags: Mapping[str, Any], *inputs: str | None) -> None:
        self.flags = {name: value for name, value in flags.items() if value is not None}
        self.inputs = [name for name in inputs if name is not None]
        self.inputs += [self.flags[name] for name in ("mean",) if name in self.flags]
        if self.flags.get("ordering", "auto") not in ORDERINGS:
            self.inputs.append(self.flags["ordering"])
        self.stdout_has_data = False
        self.warnings: list[str] = []
        self._stack = ExitStack()
        Session.current = self
        if self.inputs.count("-") > 1:
            raise UsageError("only one input can come from stdin")

    def __enter__(self) -> Self:
        from cholcli.cli.progress import TerminalProgress
        from cholcli.core.context import Context
        from cholcli.system.threads import computing

        self.progress = TerminalProgress(quiet="quiet" in self.flags)
        with ExitStack() as stack:
            stack.callback(self.progress.close)
            threads, memory = self.flags.get("threads"), self.flags.get("max_memory")
            self.context = Context.create(threads, memory, self.progress)
            stack.enter_context(computing(self.context.threads))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            Session.current = None
        self._stack.close()

    def read(self, name: str, *, square: bool = False) -> "Table":
        from cholcli.io.read import read_table

        self.progress.stage("reading")
        return read_table(name, self.context, square=square)

    def read_operand(self, name: str) -> "Table":
        """A table besides the matrix, whose warnings no factorization will pass on."""
        table = self.read(name)
        self.warnings += [f"{table.source}: {warning}" for warning in table.warnings]
        return table

    def mean(self) -> "Table | None":
        return self.read_operand(self.flags["mean"]) if "mean" in self.flags else None

    def options(self, defaults: Mapping[str, Any] | None = None) -> Options:
        given = {**(defaults or {}), **self.flags}
        chosen = {name: given[name] for name in FACTORING if name in given}
        if chosen.get("packed") and chosen.get("perm"):
            raise UsageError("--packed is factored without pivoting, so it cannot go with --perm")
        if "dense" in chosen:
            chosen["storage"] = "dense" if chosen.pop("dense") else "sparse"
        if (ordering := chosen.get("ordering", "auto")) not in ORDERINGS:
            from cholcli.core.parts import permutation_of

            if ordering != "-" and not os.path.exists(ordering):
                names = ", ".join(ORDERINGS)
                raise UsageError(f"--ordering {ordering!r} is no file, and none of {names}")
            chosen["ordering"] = permutation_of(self.read(ordering))
        return Options(**chosen)

    def expectations(self, defaults: Mapping[str, Any] | None = None) -> "Expectations":
        from cholcli.checks.expectations import Expectations

        given = {**(defaults or {}), **self.flags}
        names = ("expect_inertia", "expect_rank", "expect", "max_fill")
        inertia, rank, definiteness, fill = map(given.get, names)
        return Expectations(inertia, rank, definiteness, fill, bool(given.get("strict")))

    def factor(self, name: str, options: Options, *, keep_matrix: bool = True) -> "Factored":
        from cholcli.factoring.driver import factorize

        def read() -> "Table":
            return self.read(name, square=options.is_square)

        return factorize(read, options, self.context, keep_matrix=keep_matrix)

    def open(self, name: str, *, ldl: bool = False, sound: bool = True) -> "Factored":
        """A saved factor, or a matrix factored in the form `ldl` unless the flags say otherwise."""
        if name == "-" or not os.path.isdir(name):
            factored = self.factor(name, self.options({"ldl": ldl}))
        else:
            factored = self._load(name)
        if sound:
            factored.require_sound()
        return factored

    def _load(self, name: str) -> "Factored":
        from cholcli.io.saved import load
        from cholcli.operations.drift import in_form
        from cholcli.system.stopwatch import stage

        for flag in (flag for flag in FACTORING if flag in self.flags and flag != "ldl"):
            problem = (
                f"--{flag.replace('_', '-')} applies to a matrix, and {name} is a saved factor"
            )
            if flag in ("imult", "gram", "max_error"):
                raise UsageError(problem)
            self.warnings.append(f"{problem}, so it was ignored")
        seconds: dict[str, float] = {}
        with stage("read", seconds, self.progress):
            factored = load(name, self.context)
        factored.report["seconds"] = {**dict.fromkeys(factored.report["seconds"], 0.0), **seconds}
        return in_form(factored, ldl=self.flags["ldl"]) if "ldl" in self.flags else factored
