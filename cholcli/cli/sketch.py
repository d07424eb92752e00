"""Patterns and pivots in the terminal, in Braille dots: two across and four down a character."""

import shutil

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.patterns import Patterns

_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_BARS = "▁▂▃▄▅▆▇█"


def _width() -> int:
    return min(max(shutil.get_terminal_size((80, 24)).columns, 40), 160)


def bins() -> int:
    """Dots along each side of three framed squares that fill the width."""
    return (_width() // 3 - 3) // 2 * 4


def draw(patterns: Patterns) -> str:
    frames = [_framed(title, grid) for title, grid in patterns.grids.items()]
    lines = [" ".join(parts).rstrip() for parts in zip(*frames, strict=True)]
    return "\n".join([*lines, *_pivots(patterns.pivots), ""])


def _framed(title: str, grid: Array) -> list[str]:
    side = bins()
    cell = np.arange(side) * len(grid) // side
    dots = (grid > 0)[np.ix_(cell, cell)].reshape(side // 4, 4, side // 2, 2)
    codes = 0x2800 + np.einsum("aibj,ij->ab", dots, _DOT_BITS)
    width = side // 2
    return [
        f"┌{f' {title} '[:width]:─^{width}}┐",
        *(f"│{''.join(map(chr, row))}│" for row in codes),
        f"└{f' {grid.sum():,} '[:width]:─^{width}}┘",
    ]


def _pivots(pivots: Array) -> list[str]:
    sizes = np.abs(pivots[pivots != 0])
    if not len(sizes):
        return ["pivots: none but zeros"]
    low, high = np.log10([sizes.min(), sizes.max()])
    bars = signs = ""
    for group in np.array_split(pivots, min(len(pivots), _width() - 6)):
        least = np.abs(group).min()
        bars += _BARS[int(7.99 * (np.log10(least) - low) / (high - low or 1))] if least else " "
        has_both = group.min() < 0 < group.max()
        signs += "0" if not least else "±" if has_both else "-" if group[0] < 0 else "+"
    scale = f"log scale from {sizes.min():.2g} to {sizes.max():.2g}"
    return [
        f"pivots in order, the least of each stretch; {scale}",
        f"size  {bars}",
        f"sign  {signs}",
    ]
