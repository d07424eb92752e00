"""L in LAPACK's packed storage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cholcli.core.arrays import Array, spans
from cholcli.core.layouts import TILE, Packed
from cholcli.core.triangle import Triangle
from cholcli.kernels._columns import Columns


@dataclass(frozen=True)
class PackedTriangle(Triangle):
    packed: Packed

    @cached_property
    def columns(self) -> Columns:
        return self.packed.columns()

    @cached_property
    def diagonal(self) -> Array:
        return np.array(self.packed.values[self.packed.diagonal_offsets()].real)

    def explicit(self) -> Array:
        return self.panel(0, self.n)

    def panel(self, left: int, right: int) -> Array:
        return self.packed.read(0, left, right)

    def scaled_columns(self, scale: Array, diagonal: Array) -> "PackedTriangle":
        packed = Packed(np.empty_like(self.packed.values), self.n, self.packed.upper)
        for left, right in spans(self.n, TILE):
            packed.write(left, self.packed.read(left, left, right) * scale[left:right])
        packed.values[packed.diagonal_offsets()] = diagonal
        return PackedTriangle(packed)
