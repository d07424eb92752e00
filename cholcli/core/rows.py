"""A result too long to hold at once."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.records import record


@record()
class Rows:
    """A table too long to hold, made a block of rows at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    blocks: Iterator[Array]

    def collect(self, context: Context) -> Array:
        context.require_memory(2 * math.prod(self.shape) * self.dtype.itemsize, "the result")
        return np.concatenate([np.empty((0, self.shape[1]), self.dtype), *self.blocks])
