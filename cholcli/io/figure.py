"""Patterns and pivots as a picture, through matplotlib."""

from typing import IO, Any

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.patterns import Patterns

BINS = 256
_STRETCHES = 1000


def draw(stream: IO[bytes], patterns: Patterns, title: str, kind: str) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, LogNorm
    from matplotlib.figure import Figure

    count, edge = len(patterns.grids), max(patterns.n, 1) + 0.5
    figure = Figure(figsize=(max(3.4 * count, 6), 5.6), layout="constrained")
    places = figure.add_gridspec(2, count, height_ratios=(2, 1))
    shades = ListedColormap(colormaps["Blues"](np.linspace(0.45, 1, 64)))
    for column, (name, grid) in enumerate(patterns.grids.items()):
        axes = figure.add_subplot(places[0, column])
        axes.imshow(
            np.ma.masked_equal(grid, 0),
            cmap=shades,
            norm=LogNorm(0.9, max(int(grid.max()), 1)),
            extent=(0.5, edge, edge, 0.5),
            interpolation="nearest",
        )
        axes.set_title(f"{name}: {grid.sum():,} entries", fontsize=10)
        axes.locator_params(nbins=4, integer=True)
    _draw_pivots(figure.add_subplot(places[1, :]), patterns.pivots)
    figure.suptitle(ascii(title)[1:-1] if not title.isprintable() else title, parse_math=False)
    figure.savefig(stream, format=kind, dpi=110)


def _draw_pivots(axes: Any, pivots: Array) -> None:
    """Of each stretch of the elimination, the least and greatest pivot of each sign."""
    width = -(-len(pivots) // _STRETCHES) or 1
    starts = np.arange(0, len(pivots), width)
    for sign, name, colour in ((1, "positive", "tab:blue"), (-1, "negative", "tab:red")):
        sizes = np.where(sign * pivots > 0, sign * pivots, np.nan)
        if count := int((sign * pivots > 0).sum()):
            ends = np.concatenate([pick.reduceat(sizes, starts) for pick in (np.fmin, np.fmax)])
            style = {"color": colour, "markersize": 3 if len(pivots) > 100 else 7}
            axes.semilogy(np.tile(starts + 1, 2), ends, ".", label=f"{count:,} {name}", **style)
    if len(zeros := np.flatnonzero(pivots == 0)):
        places = np.unique(zeros // width) * width + 1
        axes.plot(
            places,
            0 * places,
            "k^",
            label=f"{len(zeros):,} zero",
            transform=axes.get_xaxis_transform(),
        )
    axes.set(xlabel="step of the elimination", ylabel="|pivot|")
    if len(pivots):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=9, frameon=False)
