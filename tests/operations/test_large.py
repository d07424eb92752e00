"""Every operation above 10,000 rows, against the sine and cosine bases of a grid."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.fft import dctn, dstn, idctn

import cholcli
from cholcli.api import operations
from cholcli.operations.patterns import patterns

from support import chol, laplacian, write

SIDE = 101
N = SIDE * SIDE
SHIFTS = {"definite": 0.05, "indefinite": -3.26}
KINDS = pytest.mark.parametrize("kind", SHIFTS)
FIELDS = pytest.mark.parametrize("field", ["real", "complex"])
rng = np.random.default_rng(0)
b = rng.standard_normal(N)
SIZES, ANGLES = 10 ** rng.uniform(-4, 4, N), rng.uniform(0, 6, N)
ROWS = np.array([N - 1, 7, N // 2 + 9, N // 2 + 10, 3000])


@dataclass
class Grid:
    """U (T + shift I) U*, for the clamped grid T and a diagonal U of units and phases."""

    A: sp.csc_array
    units: np.ndarray
    eigenvalues: np.ndarray
    f: cholcli.Factorization

    def solve(self, right):
        modes = dstn((right / self.units).reshape(SIDE, SIDE), 1, norm="ortho")
        return dstn(modes / self.eigenvalues, 1, norm="ortho").ravel() / self.units.conj()

    def inverse_columns(self, rows):
        return np.transpose([self.solve(1.0 * (np.arange(N) == row)) for row in rows])

    @property
    def inverse_diagonal(self):
        j = np.arange(1, SIDE + 1)
        squares = 2 / (SIDE + 1) * np.sin(np.outer(j, j) * np.pi / (SIDE + 1)) ** 2
        return (squares @ (1 / self.eigenvalues) @ squares).ravel() / SIZES**2

    @property
    def logdet(self):
        return np.log(abs(self.eigenvalues)).sum() + 2 * np.log(SIZES).sum()


@cache
def problem(kind, field):
    plain, eigenvalues = clamped(SHIFTS[kind])
    units = SIZES * phases_of(field)
    A = in_units(plain, units)
    return Grid(A, units, eigenvalues, cholcli.factor(A, ldl=kind == "indefinite"))


def assert_close(found, truth, tolerance=1e-8):
    assert abs(found - truth).max() <= tolerance * abs(truth).max()


def phases_of(field):
    return np.exp(1j * ANGLES) if field == "complex" else np.ones(N)


def in_units(A, units):
    A = sp.diags_array(units) @ A @ sp.diags_array(units.conj())
    return sp.csc_array((A + A.conj().T) / 2)


def clamped(shift):
    """T + shift I, and its eigenvalues."""
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
    values = 4 * np.sin(np.arange(1, SIDE + 1) * np.pi / (2 * SIDE + 2)) ** 2
    return sp.kronsum(line, line) + shift * sp.eye_array(N), values[:, None] + values + shift


def by_modes(gains, right):
    """The product with the matrix that has these eigenvalues in the sine basis."""
    return dstn(gains * dstn(right.reshape(SIDE, SIDE), 1, norm="ortho"), 1, norm="ortho").ravel()


def entries_by_modes(gains, rows, columns):
    """Of that same matrix."""
    shapes = dstn(np.eye(SIDE), 1, axes=0, norm="ortho")
    (i, k), (j, m) = np.divmod(rows, SIDE), np.divmod(columns, SIDE)
    return ((shapes[i] * shapes[j]) @ gains * shapes[k] * shapes[m]).sum(axis=1)


def white_noise(seed, shape, field):
    count, n = shape
    white = np.random.default_rng(seed).standard_normal((count, 2 * n if field == "complex" else n))
    return white.view(complex) / np.sqrt(2) if field == "complex" else white


def log_density(distance, logdet, rank, field):
    weight = 1 if field == "complex" else 0.5
    return -weight * (rank * np.log(np.pi / weight) + logdet + distance)


@KINDS
@FIELDS
def test_factor_refactor_solve_and_verify(kind, field):
    grid = problem(kind, field)
    f = grid.f
    assert f.inertia == ((grid.eigenvalues > 0).sum(), (grid.eigenvalues < 0).sum(), 0)
    assert f.logdet == pytest.approx(grid.logdet, abs=1e-7)
    assert f.refactor(2 * grid.A).logdet == pytest.approx(grid.logdet + N * np.log(2), abs=1e-7)
    assert cholcli.verify(grid.A, f.L, f.D, f.perm)["logdet"]["value"] == pytest.approx(grid.logdet)
    truth = SIZES * grid.solve(SIZES * b)
    assert_close(SIZES * f.solve(SIZES * b), truth)
    by_parts = f.solve(f.solve(f.solve(SIZES * b, "P"), "LDLt"), "Pt")
    assert_close(SIZES * by_parts, truth)
    assert_close(SIZES * f.as_ldl().solve(SIZES * b), truth)


@KINDS
@FIELDS
@pytest.mark.parametrize("is_saved", [False, True])
def test_the_diagonal_of_the_inverse(kind, field, is_saved):
    grid = problem(kind, field)
    f = grid.f
    if is_saved:
        f.save("F")
        f = cholcli.load("F")
    assert_close(SIZES**2 * f.inverse(diagonal=True), SIZES**2 * grid.inverse_diagonal)


@KINDS
@FIELDS
def test_update_insert_and_delete(kind, field):
    grid, row = problem(kind, field), N // 3
    x = np.zeros(N)
    x[[row, row + 1]] = SIZES[[row, row + 1]] / 2
    solved = grid.solve(x)
    gain = (x @ solved).real
    updated = grid.f.update(x)
    assert updated.logdet == pytest.approx(grid.logdet + np.log(abs(1 + gain)), abs=1e-7)
    assert_close(SIZES * updated.solve(x), SIZES * solved / (1 + gain))
    assert updated.downdate(x).logdet == pytest.approx(grid.logdet, abs=1e-7)
    larger = grid.f.insert(np.append(x, 50))
    assert larger.logdet == pytest.approx(grid.logdet + np.log(abs(50 - gain)), abs=1e-7)
    minor = grid.logdet + np.log(abs(grid.inverse_diagonal[row]))
    assert grid.f.delete(row).logdet == pytest.approx(minor, abs=1e-7)


@FIELDS
@pytest.mark.parametrize("precision", [False, True])
def test_sample_and_whiten(field, precision):
    """A white vector's squared length is the sample's Mahalanobis distance."""
    grid = problem("definite", field)
    samples = grid.f.sample(3, seed=1, precision=precision)
    white = white_noise(1, (3, N), field)
    for sample, noise in zip(samples, white, strict=True):
        weighted = grid.A @ sample if precision else grid.solve(sample)
        assert np.vdot(sample, weighted) == pytest.approx(np.vdot(noise, noise), rel=1e-10)
    assert_close(grid.f.whiten(samples, precision=precision), white)


@FIELDS
def test_sigma_points_are_orthogonal_under_the_inverse(field):
    """test_large_results.py compares all the points, of a matrix whose root is cheaper."""
    grid = problem("definite", field)
    blocks = operations.sigma_points(grid.f._checked, None, 4.0).values.blocks
    points = next(blocks)[:5]
    products = points.conj() @ np.transpose([grid.solve(point) for point in points])
    assert_close(products, 4 * np.eye(5))


@FIELDS
@pytest.mark.parametrize("sign", [1, -1])
def test_the_pseudo_inverse_and_the_null_space(field, sign):
    phases = phases_of(field)
    A = sp.diags_array(phases) @ (sign * laplacian(SIDE)) @ sp.diags_array(phases.conj())
    f = cholcli.factor((A + A.conj().T) / 2, ldl=True, pseudo=True)
    values = 4 * np.sin(np.arange(SIDE) * np.pi / (2 * SIDE)) ** 2
    eigenvalues = sign * (values[:, None] + values)
    eigenvalues[0, 0] = np.inf
    assert f.pseudo_logdet == pytest.approx(np.log(abs(eigenvalues)).ravel()[1:].sum(), abs=1e-7)
    modes = dctn((b / phases).reshape(SIDE, SIDE), norm="ortho") / eigenvalues
    assert_close(f.solve(b, pseudo=True), idctn(modes, norm="ortho").ravel() * phases)
    squares = idctn(np.eye(SIDE), axes=0, norm="ortho") ** 2
    variances = (squares @ (1 / eigenvalues) @ squares.T).ravel()
    assert_close(f.inverse(diagonal=True, pseudo=True), variances)
    null = f.part("null").toarray()[:, 0]
    assert_close(null / null[0], phases / phases[0])


@FIELDS
def test_explain_and_repair(field):
    grid = problem("indefinite", field)
    least = grid.eigenvalues.min() / (4 + SHIFTS["indefinite"])
    x = grid.f.part("negative")
    curvature = np.vdot(x, grid.A @ x).real / np.vdot(x, grid.A.diagonal() * x).real
    assert least <= curvature < 0
    assert chol("explain", write("A.npz", grid.A), "--json").report["explanation"]["curvature"] < 0
    shares = (cholcli.repair(grid.A).matrix.diagonal() / grid.A.diagonal()).real - 1
    assert -least < shares.min() <= shares.max() < -1.01 * least


@FIELDS
def test_a_definite_matrix_needs_no_explanation_or_repair(field):
    grid = problem("definite", field)
    report = cholcli.explain(grid.A)
    assert report["inertia"]["positive"] == N
    assert report["explanation"]["curvature"] is None
    assert (cholcli.repair(grid.A).matrix != grid.A).nnz == 0


@KINDS
@FIELDS
def test_entries_a_block_and_the_operator_of_the_inverse(kind, field):
    grid = problem(kind, field)
    in_a_column = sp.coo_array((np.ones(N), (np.arange(N), np.full(N, 7))), shape=(N, N))
    scattered = sp.coo_array((np.ones(len(ROWS)), (ROWS, np.roll(ROWS, 1))), shape=(N, N))
    for entries, marks in (("pattern", grid.A), (in_a_column,) * 2, (scattered,) * 2):
        found = grid.f.inverse(entries=entries).tocoo()
        assert ((found != 0) != (marks != 0)).nnz == 0
        plain = found.data * grid.units[found.row].conj() * grid.units[found.col]
        assert_close(plain, entries_by_modes(1 / grid.eigenvalues, *found.coords))
    sizes = np.outer(SIZES[ROWS], SIZES[ROWS])
    assert_close(sizes * grid.f.inverse(rows=ROWS), sizes * grid.inverse_columns(ROWS)[ROWS])
    assert_close(SIZES * (grid.f.inverse_operator() @ (SIZES * b)), SIZES * grid.solve(SIZES * b))


@KINDS
@FIELDS
def test_schur_reduce_and_recover(kind, field):
    """The complement is the inverse of a block of the inverse."""
    grid, kept = problem(kind, field), SIZES[ROWS]
    sizes = np.outer(kept, kept)
    plain = np.linalg.inv(sizes * grid.inverse_columns(ROWS)[ROWS])
    s, x = cholcli.schur(grid.A, ROWS), grid.solve(SIZES * b)
    assert_close(s.matrix / sizes, plain)
    assert_close(s.reduce(SIZES * b) / kept, plain @ (kept * x[ROWS]))
    assert_close(SIZES * s.recover(SIZES * b, x[ROWS]), SIZES * x)


@KINDS
@FIELDS
def test_a_sparse_solution(kind, field):
    """The grid's lines are cut apart, and each has the sine basis of its own."""
    diagonal, units = {"definite": 2.05, "indefinite": 0.74}[kind], SIZES * phases_of(field)
    line = sp.diags_array([-1, diagonal, -1], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
    shapes = dstn(np.eye(SIDE), 1, axes=0, norm="ortho")
    values = diagonal - 2 * np.cos(np.arange(1, SIDE + 1) * np.pi / (SIDE + 1))
    f = cholcli.factor(in_units(sp.kron(sp.eye_array(SIDE), line), units), ldl=kind != "definite")
    B = sp.eye_array(N, format="csc")[:, ::37]
    X = f.solve(sp.diags_array(units) @ B, sparse=True)
    assert X.nnz == SIDE * B.shape[1]
    truth = sp.kron(sp.eye_array(SIDE), shapes / values @ shapes, format="csc") @ B
    assert_close(sp.diags_array(units.conj()) @ X, truth)


@KINDS
@FIELDS
def test_least_squares_a_ridge_and_a_gram_matrix(kind, field):
    (plain, eigenvalues), phases = clamped(SHIFTS[kind]), phases_of(field)
    A, gains = in_units(plain, phases), 1 / (eigenvalues**2 + 1)
    truth = phases * by_modes(eigenvalues * gains, b / phases)
    assert_close(cholcli.lstsq(A, b, imult=1), truth)
    tall = sp.vstack([A, sp.eye_array(N)]) @ sp.diags_array(SIZES)
    assert_close(SIZES * cholcli.lstsq(tall, np.append(b, np.zeros(N))), truth)
    logdet = 2 * np.log(SIZES).sum() - np.log(gains).sum()
    assert cholcli.factor(tall, gram=True).logdet == pytest.approx(logdet, abs=1e-7)


@FIELDS
def test_a_mass_and_the_least_shift(field):
    grid, shifted = problem("definite", field), problem("indefinite", field)
    shift = SHIFTS["indefinite"] - SHIFTS["definite"]
    f = cholcli.factor(grid.A, ldl=True, imult=shift, mass=SIZES**2)
    assert f.inertia.negative == (shifted.eigenvalues < 0).sum()
    assert f.logdet == pytest.approx(shifted.logdet, abs=1e-7)
    plain, eigenvalues = clamped(SHIFTS["indefinite"])
    f = cholcli.factor(in_units(plain, phases_of(field)), imult="auto")
    found = f.report["options"]["imult"]
    assert -eigenvalues.min() < found <= -2 * eigenvalues.min()
    assert f.logdet == pytest.approx(np.log(eigenvalues + found).sum(), abs=1e-7)


@FIELDS
@pytest.mark.parametrize("precision", [False, True])
def test_the_log_density(field, precision):
    grid = problem("definite", field)
    units = 1 / SIZES if precision else SIZES
    x = units * b
    if precision:
        distance = np.vdot(grid.units.conj() * x, by_modes(grid.eigenvalues, grid.units.conj() * x))
    else:
        distance = np.vdot(x, grid.solve(x))
    truth = log_density(distance.real, -grid.logdet if precision else grid.logdet, N, field)
    assert grid.f.logpdf(x + units, units, precision) == pytest.approx(truth, abs=1e-6)


@FIELDS
def test_conditioning_by_a_precision(field):
    """Kriging, with the covariance's columns from the sine basis."""
    grid, free = problem("definite", field), np.delete(np.arange(N), ROWS)
    across = SIZES[:, None] * grid.inverse_columns(ROWS) * SIZES[ROWS]
    gain, values = across @ np.linalg.inv(across[ROWS]), b[ROWS] / SIZES[ROWS]
    mean, law = grid.f.condition(ROWS, values, precision=True)
    assert_close(SIZES[free] * mean, (gain @ b[ROWS])[free])
    variances = SIZES**2 * grid.inverse_diagonal - (gain * across.conj()).sum(axis=1).real
    assert_close(SIZES[free] ** 2 * law.inverse(diagonal=True), variances[free])

    lines = [f"{row + 1},{value:.17g}\n" for row, value in zip(ROWS, values, strict=True)]
    Path("given.csv").write_text("".join(lines))
    flags = ["--precision", "--given", "given.csv", "-n", 2, "--seed", 1, "-o", "X.npy"]
    assert chol("sample", write("A.npz", grid.A), *flags).code == 0
    samples, white = np.load("X.npy"), white_noise(1, (2, len(free)), field)
    assert (samples[:, ROWS] == values).all()
    for deviation, noise in zip(samples - gain @ b[ROWS] / SIZES, white, strict=True):
        distance = np.vdot(deviation, grid.A @ deviation)
        assert distance == pytest.approx(np.vdot(noise, noise), rel=1e-10)


@FIELDS
def test_conditioning_by_a_covariance(field):
    """Few variables are left free, since their covariance is dense."""
    grid, free = problem("definite", field), np.sort(ROWS)
    given, sizes = np.delete(np.arange(N), free), np.outer(SIZES[free], SIZES[free])
    precision, known = sizes * grid.inverse_columns(free)[free], SIZES * b
    known[free] = 0
    mean, law = grid.f.condition(given, known[given])
    truth = -np.linalg.solve(precision, (SIZES * grid.solve(known))[free])
    assert_close(mean / SIZES[free], truth)
    assert_close(sizes * law.inverse(), precision)


@FIELDS
@pytest.mark.parametrize("kind", ["semidefinite", "indefinite"])
def test_every_use_of_the_pseudo_inverse(kind, field):
    """The shift takes away the eigenvalue of the mode (j, j), which no other mode shares."""
    j = 1 if kind == "semidefinite" else 34
    plain, eigenvalues = clamped(-8 * np.sin(j * np.pi / (2 * SIDE + 2)) ** 2)
    phases, is_null = phases_of(field), abs(eigenvalues) < 1e-12
    A, gains = in_units(plain, phases), 1 / np.where(is_null, np.inf, eigenvalues)
    f, logdet = cholcli.factor(A, ldl=True, pseudo=True), np.log(abs(eigenvalues[~is_null])).sum()
    assert f.inertia == ((gains > 0).sum(), (gains < 0).sum(), 1)
    assert f.pseudo_logdet == pytest.approx(logdet, abs=1e-7)
    truth = phases * by_modes(gains, b / phases)
    assert_close(f.solve(b, pseudo=True), truth)
    assert_close(f.solve(b[:, None], pseudo=True, sparse=True).toarray()[:, 0], truth)
    every = np.arange(N)
    assert_close(f.inverse(diagonal=True, pseudo=True), entries_by_modes(gains, every, every))
    block = np.transpose([phases * by_modes(gains, (every == row) / phases) for row in ROWS])[ROWS]
    assert_close(f.inverse(rows=ROWS, pseudo=True), block)
    found = f.inverse(entries="pattern", pseudo=True).tocoo()
    assert found.nnz == A.nnz
    unturned = found.data / phases[found.row] * phases[found.col]
    assert_close(unturned, entries_by_modes(gains, *found.coords))
    wave = np.sin(j * np.arange(1, SIDE + 1) * np.pi / (SIDE + 1))
    mode, null = phases * np.outer(wave, wave).ravel(), f.part("null").toarray()[:, 0]
    assert_close(null / np.vdot(mode, null), mode / np.vdot(mode, mode))


@FIELDS
def test_the_normal_law_and_the_explanation_of_a_floating_grid(field):
    phases = phases_of(field)
    A = in_units(laplacian(SIDE), phases)
    f = cholcli.factor(A, semidefinite=True)
    values = 4 * np.sin(np.arange(SIDE) * np.pi / (2 * SIDE)) ** 2
    eigenvalues = (values[:, None] + values).ravel()[1:]
    logdet = np.log(eigenvalues).sum()
    assert f.inertia == (N - 1, 0, 1)

    def squared_modes(x):
        return abs(dctn((x / phases).reshape(SIDE, SIDE), norm="ortho").ravel()) ** 2

    sample = f.sample(1, seed=1, precision=True, pseudo=True)[0]
    noise = np.delete(white_noise(1, (1, N), field)[0], f.perm[f.L.diagonal() == 0])
    squares = squared_modes(sample)
    assert squares[0] < 1e-16 * squares.sum()
    assert squares[1:] @ eigenvalues == pytest.approx(np.vdot(noise, noise).real, rel=1e-10)
    for precision, power in ((True, -1), (False, 1)):
        truth = log_density(squares[1:] @ eigenvalues**-power, power * logdet, N - 1, field)
        assert f.logpdf(sample, precision=precision, pseudo=True) == pytest.approx(truth, rel=1e-8)
    (part,) = cholcli.explain(A)["explanation"]["unsupported_parts"]
    assert (part["count"], part["nullity"]) == (N, 1)


@KINDS
@FIELDS
def test_the_parts_and_their_systems(kind, field):
    """An unpivoted LDL is unique, so it must be the one that the matrix was made from."""
    pivots = (1.5 + np.sin(np.arange(N))) * (np.sign(b) if kind == "indefinite" else 1)
    L = sp.diags_array([np.ones(N), phases_of(field)[1:] / 4], offsets=[0, -1], format="csc")
    D, U = sp.diags_array(pivots), L.conj().T
    A = in_units(L @ D @ U, np.ones(N))
    f = cholcli.factor(A, ldl=True, perm=False)
    for name, truth in {"L": L, "U": U, "D": D, "diag": pivots, "P": sp.eye_array(N)}.items():
        assert_close(f.part(name), truth if name == "diag" else truth.tocsc(), 1e-13)
    for system, matrix in {"L": L, "Lt": U, "D": D, "LD": L @ D, "DLt": D @ U}.items():
        assert_close(f.solve(matrix @ b, system), b, 1e-13)
    f.save("F")
    assert chol("expand", "F", "U", "-o", "U.npz").code == 0
    assert_close(sp.load_npz("U.npz"), U, 1e-13)
    if kind == "definite":
        assert_close(f.as_cholesky().L, L @ D.sqrt(), 1e-13)
        assert_close(f.part("F"), L @ D.sqrt(), 1e-13)


@KINDS
@FIELDS
def test_check_and_its_baseline(kind, field):
    grid, flags = problem(kind, field), ["--baseline", "chol.json", "--json"]
    inertia = f"{(grid.eigenvalues > 0).sum()},{(grid.eigenvalues < 0).sum()},0"
    name = write("A.npz", grid.A)
    assert chol("check", name, "--ldl", "--expect-inertia", inertia, *flags, "--update").code == 0
    run = chol("check", *flags)
    assert run.code == 0
    (result,) = run.report["results"]
    assert result["report"]["logdet"]["value"] == pytest.approx(grid.logdet, abs=1e-7)
    spoilt = grid.A.copy()
    spoilt[7, 7] *= 1.01
    write(name, spoilt)
    assert chol("check", *flags).code == 1


@KINDS
@FIELDS
def test_analyze_and_plot(kind, field):
    """In the natural order, L fills the band of every line of the grid but the first."""
    A = in_units(clamped({"definite": 0.05, "indefinite": -0.05}[kind])[0], phases_of(field))
    costs = {row["ordering"]: row for row in cholcli.analyze(A, ldl=True)["orderings"]}
    assert costs["natural"]["nnz"] == 2 * SIDE - 1 + (N - SIDE) * (SIDE + 1)
    f = cholcli.factor(A, ldl=True, perm=False)
    cells = {name: panel.counts for name, panel in patterns(f._checked, SIDE).panels.items()}
    within, under = np.eye(SIDE), np.eye(SIDE, k=-1)
    assert (cells["A"] == (3 * SIDE - 2) * within + SIDE * (under + under.T)).all()
    band = SIDE * (SIDE + 1) // 2 * (within + under)
    band[0, 0] = 2 * SIDE - 1
    assert (cells["L"] == band).all()
