"""Squared distances between points, each with a small relative error wherever the origin lies."""

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.spatial.distance import cdist

from cholcli.core.arrays import Array
from cholcli.core.exact import power_above
from cholcli.core.tall import squares_by_row

# From so many coordinates on, a matrix product is faster than the differences.
_MANY_COORDINATES = 8
# |x|² + |y|² − 2 x·y is trusted if it is over this share of |x|². It cannot cancel if y is much
# longer than x.
_LEAST_SHARE = 1 / 8
# The centre is the median of about so many points.
_CENTRE_SAMPLE = 256


class Distances:
    """Of n points, one to a row, in units of one length or of one for each coordinate."""

    def __init__(self, points: Array, lengths: Array) -> None:
        # Dividing by a power of two rounds no coordinate. The weights supply the rest.
        units = power_above(lengths / 2)
        self.points, self._weights = np.divide(points, units, order="C"), (units / lengths) ** 2
        # A row holds a centred point x, then |x|² and 1, so that one product gives the distances.
        self._extended: Array | None = None
        if len(points) and points.shape[1] >= _MANY_COORDINATES:
            centre = np.median(self.points[:: 1 + len(points) // _CENTRE_SAMPLE], axis=0)
            self._extended = np.ones((len(points), points.shape[1] + 2))
            centred = np.subtract(self.points, centre, out=self._extended[:, :-2])
            centred *= units / lengths
            self._extended[:, -2] = squares_by_row(centred)

    def estimate(self, chosen: Array, out: Array) -> None:
        """Begin a column of `out` for each chosen point. `out` has n rows, in column order."""
        if self._extended is not None:
            centred, norms, ones = np.split(self._extended[chosen], [-2, -1], axis=1)
            partners = np.hstack([-2 * centred, ones, norms])
            dgemm(1.0, self._extended.T, partners.T, 0.0, out, trans_a=True, overwrite_c=True)

    def corrected(self, point: int, rows: slice, estimates: Array) -> Array:
        """Return the distances to a range of rows, from that range of the point's column."""
        if self._extended is None:
            return self._by_differences(point, self.points[rows])
        near = np.flatnonzero(~(estimates > _LEAST_SHARE * self._extended[point, -2]))
        if len(near):
            estimates[near] = self.between(point, rows.start + near)
        return estimates

    def between(self, point: int, rows: Array) -> Array:
        return self._by_differences(point, self.points.take(rows, axis=0))

    def _by_differences(self, point: int, others: Array) -> Array:
        ends = self.points[point, None], others
        if len(self._weights) > 1:
            return np.asarray(cdist(*ends, "sqeuclidean", w=self._weights)[0])
        squares: Array = cdist(*ends, "sqeuclidean")[0]
        squares *= self._weights[0]
        return squares
