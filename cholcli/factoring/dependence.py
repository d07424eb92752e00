"""Which rows depend on which, said in a way that no unit and no choice of pivots changes."""

import numpy as np

from cholcli.checks.norms import scaled
from cholcli.core.arrays import Array, largest, random_block
from cholcli.factoring.evidence import Evidence
from cholcli.factoring.null_basis import Batch, Layout, NullBasis
from cholcli.factoring.weights import TIE, heaviest

# An entry under this share of its vector's largest does not make its row a culprit.
NEGLIGIBLE = 1e-9
# The rigid motions of a body, and a few more, are always worth forming.
_FEW_VECTORS = 8
# An eigenvalue that is nearly zero stands out after so many solves, but for entries this light.
_INVERSE_STEPS, _LIGHT = 3, 1e-4


def is_affordable(layout: Layout, flops: float) -> bool:
    """Whether a basis can be made orthogonal in about this many operations."""
    return layout.width <= _FEW_VECTORS or len(layout.columns) * layout.width**2 <= flops


def leverages(basis: NullBasis) -> Array:
    """How much of each row lies in the null space, from 0 to 1, in the rows' own scale."""
    weights = np.zeros(basis.evidence.n)
    for batch in basis.batches:
        weights[batch.rows] = _squared_rows(_orthonormal(batch, basis.evidence.roots))
    return np.asarray(weights * (basis.shares > NEGLIGIBLE).any(axis=1))


def moving_rows(evidence: Evidence, layout: Layout) -> Array:
    """Marks the rows that some null vector has, without forming a basis."""
    scale = evidence.scale[:, None]
    mixed = evidence.solver.null_vectors(scale * random_block(evidence.n, 2, seed=12))
    sizes = np.abs(mixed) / scale
    return np.asarray((sizes > evidence.limit * layout.parts.peaks(sizes)).any(axis=1))


def weakest_rows(evidence: Evidence) -> Array:
    """Those that carry the eigenvalue nearest zero, heaviest first. By inverse iteration."""
    inverse, vector = (
        scaled(evidence.solver.solve, evidence.roots),
        random_block(evidence.n, 1, seed=14),
    )
    for _ in range(_INVERSE_STEPS):
        vector = inverse(vector / largest(vector))
    weights = np.abs(vector[:, 0])
    return heaviest(weights * (weights > _LIGHT * largest(weights)), evidence.n)


def canonical(basis: NullBasis) -> NullBasis:
    """Pinned at the heaviest rows, and of equals at the last: a total, and not one of its terms."""

    def heaviest_pins(batch: Batch) -> Array:
        left = _orthonormal(batch, basis.evidence.roots)
        pins, owners = np.empty_like(batch.pins), np.arange(len(left))
        for step in range(pins.shape[1]):
            weights = _squared_rows(left)
            is_heaviest = weights >= (1 - TIE) * weights.max(axis=1, keepdims=True)
            pin = pins[:, step] = left.shape[1] - 1 - is_heaviest[:, ::-1].argmax(axis=1)
            taken = (left[owners, pin] / np.sqrt(weights[owners, pin])[:, None])[:, None, :]
            left -= (left @ taken.conj().swapaxes(1, 2)) * taken
        return pins

    return basis.repinned(heaviest_pins)


def _orthonormal(batch: Batch, roots: Array) -> Array:
    weighted = batch.vectors * roots[batch.rows][:, :, None] / roots[batch.pin_rows][:, None, :]
    if weighted.shape[2] == 1:
        return np.asarray(weighted / np.linalg.norm(weighted, axis=1, keepdims=True))
    return np.asarray(np.linalg.qr(weighted)[0])


def _squared_rows(vectors: Array) -> Array:
    return np.asarray(np.einsum("prv,prv->pr", vectors, vectors.conj()).real)
