"""A command's work on a stack in a file, which is done a piece at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from cholcli.api.stack_parts import checked_stack, part_of, pieces_of
from cholcli.api.stack_report import StackSummary
from cholcli.core.arrays import Array, working_dtype
from cholcli.core.context import Context, Progress
from cholcli.core.errors import InputError
from cholcli.core.options import Options
from cholcli.core.random import seeded, white_noise
from cholcli.core.records import record, replace
from cholcli.core.stack import MemberNames, Stack, numbers_of
from cholcli.core.table import Table
from cholcli.factoring.stack import CheckedStack
from cholcli.operations.stacks import linear, normal
from cholcli.operations.stacks.results import StackResult
from cholcli.system.stopwatch import Stopwatch


@record()
class StackValues:
    """An array that is made a piece at a time. Entry K belongs to matrix K of the stack."""

    name: str
    # The shape of one matrix's values.
    each: tuple[int, ...]
    pieces: Iterator[Array]


@record()
class _Operand:
    """Vectors for the matrices of a stack: each has its own m of them, or all share the same."""

    source: str
    # The shape in which one matrix's vectors were given, and all of them as a k × m × n array.
    each: tuple[int, ...]
    vectors: Array

    @property
    def count(self) -> int:
        return int(self.vectors.shape[1])


class StackRun:
    """The work is done while the pieces are read, and `summary` is whole after the last one."""

    def __init__(self, stack: Stack, options: Options, context: Context) -> None:
        stack.require_square()
        self.stack, self._context, self._n = stack, context, stack.matrices.shape[-1]
        self._options = replace(options, select=None, input_format=None)
        self.summary = StackSummary(stack.source, stack.shape, stack.matrices)
        self.watch = Stopwatch(Progress().stage)
        self.seed: int | None = None
        # So many of the factors that `parts` gave have left their matrix's own order.
        self.permuted = 0

    def _factored(self, further_entries: int = 0) -> Iterator[tuple[CheckedStack, slice]]:
        self._context.progress.stage(f"factoring {len(self.stack):,} matrices")
        for matrices, piece in pieces_of(self.stack, self._context, further_entries):
            names = MemberNames(self.stack.source, offset=piece.start)
            with self.watch.stage("factor"):
                checked = checked_stack(matrices, names, self._options, self._context)
            yield checked, piece

    def parts(self, *names: str) -> Iterator[dict[str, Array]]:
        for checked, _ in self._factored():
            self.summary.add(checked)
            self.permuted += int(np.asarray(checked.factors.moves).any(axis=1).sum())
            yield {name: part_of(checked, name) for name in names}

    def part(self, name: str) -> StackValues:
        each = (self._n,) if name in ("diag", "perm") else (self._n, self._n)
        return StackValues(name, each, (parts[name] for parts in self.parts(name)))

    def _values(
        self,
        name: str,
        each: tuple[int, ...],
        operate: Callable[[CheckedStack, slice], StackResult],
        entries: int = 0,
    ) -> StackValues:
        def pieces() -> Iterator[Array]:
            for checked, piece in self._factored(entries):
                result = operate(checked, piece)
                self.summary.add(checked, result)
                # The right-hand sides of a solve are columns.
                values = result.values.swapaxes(1, 2) if name == "solve" else result.values
                yield values.reshape(len(values), *each)

        return StackValues(name, each, pieces())

    def _operand(self, given: Table | Stack, *, by_columns: bool = False) -> _Operand:
        """Take a vector or a table for each matrix if the shape allows, and else one for all."""
        values = numbers_of(given, self._context)
        blocks: Array
        each: tuple[int, ...]
        n, count, batch = self._n, len(self.stack), self.stack.shape
        if values.shape in ((count, n), (*batch, n)) or (n == 1 and values.shape == (count,)):
            blocks, each = values.reshape(count, 1, n), (n,)
        elif values.shape in ((n,), (1, n), (n, 1)):
            blocks, each = np.broadcast_to(values.reshape(n), (count, 1, n)), (n,)
        elif values.ndim >= 2 and values.shape[:-2] in ((), (count,), batch):
            each = values.shape[-2:]
            tables = values.reshape(count, *each) if values.ndim > 2 else values
            blocks = np.broadcast_to(tables, (count, *each))
            blocks = blocks.swapaxes(1, 2) if by_columns else blocks
        else:
            blocks, each = values, ()
        if not each or blocks.shape[2] != n:
            table = f"{n} rows" if by_columns else f"{n} columns"
            raise InputError(
                f"{given.source}: has shape {values.shape}, and {self.stack.source} needs a vector "
                f"of {n} values or a table of {table}: one for all, or a stack of {count}"
            )
        return _Operand(given.source, each, blocks)

    def _means(self, mean: Table | Stack | None, count: int) -> Callable[[slice], Array | None]:
        """Return what gives a piece's means, for `count` vectors of each matrix."""
        if mean is None:
            return lambda _: None
        means = self._operand(mean)
        if means.count not in (1, count):
            raise InputError(f"{mean.source}: has {means.count} means for {count} observations")
        return lambda piece: np.broadcast_to(
            means.vectors[piece], (piece.stop - piece.start, count, self._n)
        )

    def solve(self, b: Table | Stack, *, pseudo: bool) -> StackValues:
        right = self._operand(b, by_columns=True)

        def operate(checked: CheckedStack, piece: slice) -> StackResult:
            return linear.solve_stack(checked, right.vectors[piece], right.source, pseudo=pseudo)

        return self._values("solve", right.each, operate, right.count * self._n)

    def inverse(self, *, diagonal: bool, pseudo: bool) -> StackValues:
        def operate(checked: CheckedStack, _: slice) -> StackResult:
            return linear.invert_stack(checked, diagonal=diagonal, pseudo=pseudo)

        return self._values("inverse", (self._n,) * (1 if diagonal else 2), operate)

    def sample(
        self, count: int, mean: Table | Stack | None, seed: int | None, *, precision: bool
    ) -> StackValues:
        generator, self.seed = seeded(seed)
        means, is_complex = self._means(mean, count), self.stack.matrices.dtype.kind == "c"
        size = count * self._n * working_dtype(self.stack.matrices).itemsize
        self._context.require_memory(4 * size, "the samples of one matrix")

        def operate(checked: CheckedStack, piece: slice) -> StackResult:
            white = white_noise(generator, (len(checked), count, self._n), is_complex=is_complex)
            return normal.sample_stack(checked, white, means(piece), precision=precision)

        return self._values("sample", (count, self._n), operate, count * self._n)

    def whiten(
        self, table: Table | Stack, mean: Table | Stack | None, *, precision: bool
    ) -> StackValues:
        data = self._operand(table)
        means = self._means(mean, data.count)

        def operate(checked: CheckedStack, piece: slice) -> StackResult:
            given = (data.vectors[piece], means(piece), data.source)
            return normal.whiten_stack(checked, *given, precision=precision)

        return self._values("whiten", data.each, operate, data.count * self._n)

    def logpdf(
        self, table: Table | Stack, mean: Table | Stack | None, *, precision: bool, pseudo: bool
    ) -> StackValues:
        data = self._operand(table)
        means = self._means(mean, data.count)

        def operate(checked: CheckedStack, piece: slice) -> StackResult:
            given = (data.vectors[piece], means(piece), data.source)
            return normal.logpdf_stack(checked, *given, precision=precision, pseudo=pseudo)

        return self._values("logpdf", data.each[:-1], operate, data.count * self._n)
