"""What the library and the commands share for a stack: its pieces, its factoring and its parts."""

import math
from collections.abc import Iterator

import numpy as np

from cholcli.api import tasks
from cholcli.checks.expectations import Expectations
from cholcli.core.arrays import Array, spans
from cholcli.core.context import Context
from cholcli.core.factor import Inertia
from cholcli.core.options import Options
from cholcli.core.report import FactorSection, InertiaSection, Report
from cholcli.core.stack import MemberNames, Stack
from cholcli.engines.lanes import logdets
from cholcli.factoring.stack import CheckedStack, factor_together, settle_alone

# This stands for each count in the inertia of a matrix that failed.
_NO_COUNT = -1
# A piece has at most so many entries, and few enough matrices for progress to show.
_PIECE_ENTRIES, _PIECE_MATRICES = 2**21, 2**15
# With its copies, factors and results, an entry of a piece takes at most so many bytes.
_BYTES_AN_ENTRY = 128


def checked_stack(
    source: Stack,
    names: MemberNames,
    options: Options,
    context: Context,
    shifts: Array | None = None,
) -> CheckedStack:
    stack, is_open = factor_together(source, shifts, names, options, context, tasks.factor)
    settle_alone(stack, is_open)
    return stack


def part_of(stack: CheckedStack, name: str) -> Array:
    """Return an array whose first axis is the stack's. It may share memory with the stack."""
    factors = stack.factors
    match name:
        case "L":
            return factors.lower
        case "U":
            return factors.lower.conj().swapaxes(1, 2)
        case "D":
            return _middle(stack)
        case "diag" if factors.diagonal is None:
            return np.asarray(factors.lower.diagonal(0, 1, 2).real ** 2)
        case "diag":
            return np.asarray(factors.diagonal)
        case "perm":
            return np.asarray(np.asarray(factors.moves) + np.arange(stack.n, dtype=np.int32))
        case "inertia":
            negative, zero = stack.negative.astype(np.int64), stack.zero
            counts = np.stack([stack.n - negative - zero, negative, zero], axis=1)
            counts[~stack.is_ok] = _NO_COUNT
            return counts
        case "logdet":
            return logdets(factors)
    return {"ok": stack.is_ok, "reliable": stack.is_reliable, "imult": stack.shifts}[name]


def _middle(stack: CheckedStack) -> Array:
    """Return D as dense matrices. In the Cholesky form it has the squares of L's diagonal."""
    middle, rows = np.zeros_like(stack.factors.lower), np.arange(stack.n)
    middle[:, rows, rows] = part_of(stack, "diag")
    if (below := stack.factors.below) is not None:
        middle[:, rows[1:], rows[:-1]] = below[:, :-1]
        middle[:, rows[:-1], rows[1:]] = below[:, :-1].conj()
    middle[~stack.is_ok] = np.nan
    return middle


def pieces_of(
    stack: Stack, context: Context, further_entries: int = 0
) -> Iterator[tuple[Stack, slice]]:
    """Yield pieces that fit the memory, with their places, as progress. An empty stack has one."""
    entries = math.prod(stack.matrices.shape[-2:]) + further_entries + 1
    room = min(_PIECE_ENTRIES, context.max_memory // _BYTES_AN_ENTRY)
    width = max(min(room // entries, _PIECE_MATRICES), 1)
    for first, last in spans(len(stack), width) or [(0, 0)]:
        yield Stack(stack.piece(first, last), stack.source), slice(first, last)
        context.progress.advance(last / max(len(stack), 1))


def unmet(expectations: Expectations, inertia: Inertia, *, is_reliable: bool = True) -> str | None:
    """Say how a dense matrix with this inertia fails the expectations, or return None."""
    n, section = sum(inertia), InertiaSection(**inertia._asdict(), reliable=is_reliable)
    factor = FactorSection(nnz=n * (n + 1) // 2, blocks_2x2=None)
    return expectations.enforced(Report(factor=factor, inertia=section)).message
