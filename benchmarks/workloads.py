"""The benchmark's matrices, each with an inertia known in closed form."""

import os
import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

DATA = Path(__file__).parent / "data"


def weighted_grid(side, dims, weights):
    """The Laplacian of a grid graph; `weights(count)` gives its edges' conductances."""
    nodes = np.arange(side**dims).reshape((side,) * dims)
    tails, heads = (
        np.concatenate([np.delete(nodes, end, axis).ravel() for axis in range(dims)[::-1]])
        for end in (-1, 0)
    )
    links = sp.coo_array((weights(len(tails)), (tails, heads)), shape=(nodes.size,) * 2)
    links = (links + links.T).tocsc()
    return sp.diags_array(links.sum(axis=0)) - links


def diffusion(side, dims):
    rng = np.random.default_rng(0)
    laplacian = weighted_grid(side, dims, lambda count: rng.uniform(0.5, 2, count))
    return laplacian + 0.01 * sp.eye_array(side**dims)


def saddle(side, dims):
    """Diffusion under one constraint on every other node; each is dominated by its own node."""
    n = side**dims
    own, weights = np.arange(0, n - 1, 2), np.random.default_rng(1).uniform(0.5, 2, n // 2)
    parts = [(own, np.full(len(own), 3.0)), (own + 1, -weights), (own + side, weights / 4)]
    constraints = sum(
        sp.coo_array((values[at < n], (own[at < n] // 2, at[at < n])), shape=(n // 2, n))
        for at, values in parts
    )
    return sp.block_array([[diffusion(side, dims), constraints.T], [constraints, None]])


def helmholtz(side):
    return weighted_grid(side, 3, np.ones) - 0.5 * sp.eye_array(side**3)


def helmholtz_inertia(side):
    modes = 4 * np.sin(np.pi * np.arange(side) / (2 * side)) ** 2
    negative = int((reduce(np.add.outer, [modes] * 3) < 0.5).sum())
    return side**3 - negative, negative, 0


def covariance(n, samples):
    draws = np.random.default_rng(0).standard_normal((n, samples))
    return draws @ draws.T / samples


WORKLOADS = {
    "grid2d": (lambda: diffusion(700, 2), (490_000, 0, 0)),
    "grid3d": (lambda: diffusion(50, 3), (125_000, 0, 0)),
    "saddle2d": (lambda: saddle(400, 2), (160_000, 80_000, 0)),
    "saddle3d": (lambda: saddle(36, 3), (46_656, 23_328, 0)),
    "helmholtz3d": (lambda: helmholtz(40), helmholtz_inertia(40)),
    "dense": (lambda: covariance(6000, 6600), (6000, 0, 0)),
    "lowrank": (lambda: covariance(6000, 300), (300, 0, 5700)),
    "lowrank600": (lambda: covariance(6000, 600), (600, 0, 5400)),
    "lowrank1200": (lambda: covariance(6000, 1200), (1200, 0, 4800)),
    "grid2d-x10": (lambda: diffusion(2214, 2), (2214**2, 0, 0)),
    "grid3d-100": (lambda: diffusion(100, 3), (10**6, 0, 0)),
    "path": (lambda: diffusion(10**6, 1), (10**6, 0, 0)),
    "tiny": (lambda: diffusion(3, 1), (3, 0, 0)),
}
# From the SuiteSparse Matrix Collection (GHS_indef and GHS_psdef), where CHOL_CORPUS has them.
REAL = {
    "bratu3d": ("indefinite/bratu3d.mtx", (15_625, 12_167, 0)),
    "cvxbqp1": ("spd/cvxbqp1.mtx", (50_000, 0, 0)),
}


def inertia_of(name):
    return {**WORKLOADS, **REAL}[name][1]


def path_of(name):
    """Made on first use. None for a real matrix that is not at hand."""
    if name in REAL:
        path = Path(os.environ.get("CHOL_CORPUS", "/nonexistent"), "matrices", REAL[name][0])
        return path if path.exists() else None
    is_dense = name.startswith(("dense", "lowrank"))
    path = DATA / f"{name}.{'npy' if is_dense else 'mtx'}"
    if not path.exists():
        # In a process of its own, or this one's peak memory would show in every child's.
        subprocess.run([sys.executable, __file__, name, path], check=True)
    return path


def write(name, path):
    DATA.mkdir(exist_ok=True)
    matrix, draft = WORKLOADS[name][0](), DATA / "draft"
    with open(draft, "wb") as stream:
        if sp.issparse(matrix):
            scipy.io.mmwrite(stream, sp.tril(matrix, format="csc"), symmetry="symmetric")
        else:
            np.save(stream, matrix)
    draft.rename(path)


if __name__ == "__main__":
    write(*sys.argv[1:])
