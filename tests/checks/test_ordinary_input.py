"""Input that NumPy and SciPy handle well goes through, and bad input that resembles it does not."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.stats import multivariate_normal

import cholcli

import rational
from support import FIELDS, chol, definite, dense, laplacian, random_values, stored, write

STORAGES = pytest.mark.parametrize("storage", ["dense", "sparse"])


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("link", [1e-155, 1e-170, 1e-310])
def test_a_tiny_link_makes_no_pair_of_unstable_pivots(field, link):
    rng, n = np.random.default_rng(0), 120
    upper = np.triu(random_values(rng, (n, n), field) * (rng.random((n, n)) < 0.06), 1)
    upper *= np.where(rng.random((n, n)) < 0.5, link, 1)
    for _ in range(15):
        A = upper + upper.conj().T + np.diag(rng.choice([-1, 1], n) * 10 ** rng.uniform(-5, 0, n))
        f, values = cholcli.factor(sp.csc_array(A), ldl=True), np.linalg.eigvalsh(A)
        assert f.inertia == ((values > 0).sum(), (values < 0).sum(), 0)
        np.testing.assert_allclose(A @ f.solve(np.ones(n)), 1, atol=1e-7)


@STORAGES
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("size", [1.0, 1e-250, 1e-295])
@pytest.mark.parametrize("decay", [0.0, 0.3])
def test_loads_and_solutions_may_decay_through_the_subnormal_numbers(storage, sparse, size, decay):
    n = 700
    A = sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(n, n)).toarray()
    shape = decay ** np.arange(n)
    found = cholcli.factor(stored(A, storage)).solve(size * shape, sparse=sparse)
    np.testing.assert_allclose(dense(found).ravel() / size, np.linalg.solve(A, shape), atol=1e-13)


def test_a_solution_that_underflows_altogether_is_still_refused():
    with pytest.raises(cholcli.CholError):
        cholcli.factor(np.diag([1e200, 1e200])).solve([1e-200, 1e-200])


@STORAGES
def test_a_chain_of_indefinite_updates_does_not_depend_on_the_units(storage):
    rng, done = np.random.default_rng(5), 0
    while done < 60:
        upper = np.triu(rng.standard_normal((6, 6)) * (rng.random((6, 6)) < 0.6), 1)
        A = upper + upper.T + np.diag(rng.standard_normal(6) * (rng.random(6) < 0.4))
        X, units = (
            rng.standard_normal((3, 6)) * (rng.random((3, 6)) < 0.5),
            1e12 ** rng.uniform(-1, 1, 6),
        )
        if max(np.linalg.cond(A + X[:k].T @ X[:k]) for k in range(4)) > 1e4:
            continue
        f, done = cholcli.factor(stored(A * np.outer(units, units), storage), ldl=True), done + 1
        for x in X:
            f = f.update(x * units)
        truth = np.linalg.solve(A + X.T @ X, np.ones(6))
        np.testing.assert_allclose(f.solve(units) * units, truth, atol=1e-6 * abs(truth).max())


@STORAGES
@pytest.mark.parametrize("observed", [4, 5])
def test_a_kalman_posterior_is_solved_though_its_triangles_differ(storage, observed):
    rng, n, noise = np.random.default_rng(0), 5, 1e-4
    P, H = 1e5 * definite(rng, n), np.eye(n)[:observed]
    gain = np.linalg.solve(H @ P @ H.T + noise * np.eye(observed), H @ P).T
    posterior, information = P - gain @ H @ P, np.linalg.inv(P) + H.T @ H / noise
    deviations = np.sqrt(posterior.diagonal())
    assert (abs(posterior - posterior.T) / np.outer(deviations, deviations)).max() > 1e-7
    with pytest.warns(cholcli.CholWarning, match="not symmetric"):
        f = cholcli.factor(stored(posterior, storage))
    found, truth = f.solve(deviations), information @ deviations
    np.testing.assert_allclose(found * deviations, truth * deviations, atol=1e-4)
    posterior[1, 0] += 0.01 * deviations[0] * deviations[1]
    with pytest.raises(cholcli.InputError, match=r"entry \(2,1\)"):
        cholcli.factor(stored(posterior, storage)).solve(deviations)


@STORAGES
@pytest.mark.parametrize(
    "A", [[[2.1, 0.7], [0.7000007, 1.3]], [[200000, 100000], [100001, 300000]]]
)
def test_a_small_asymmetry_that_no_cancellation_explains_is_refused(storage, A):
    with pytest.raises(cholcli.InputError, match="not symmetric"):
        cholcli.factor(stored(np.array(A), storage)).solve([1, 1])


def test_an_asymmetry_that_the_conditioning_magnifies_draws_a_second_warning():
    A = np.array([[1, 1 - 1e-8], [1 - 1.1e-8, 1]])
    with pytest.warns(cholcli.CholWarning, match="under three correct digits"):
        cholcli.factor(A).solve(np.array([1.0, 0]))


@pytest.mark.parametrize("way", ["dense", "sparse", "one triangle", "packed"])
def test_rounding_in_the_diagonals_imaginary_part_is_taken(way):
    def factor(A):
        if way == "packed":
            return cholcli.factor(A.T[np.tril_indices(len(A))], packed=True)
        return (
            cholcli.factor(np.triu(A), uplo="U")
            if way == "one triangle"
            else cholcli.factor(stored(A, way))
        )

    A, b = definite(np.random.default_rng(0), 4, complex), np.ones(4)
    found = factor(A + np.diag([1e-11j, 0, -3e-12j, 0])).solve(b)
    np.testing.assert_allclose(found, np.linalg.solve(A, b), rtol=1e-12)
    with pytest.raises(cholcli.InputError, match=r"row 3, column 3 .* not real"):
        factor(A + np.diag([0, 0, 1e-4j, 0]))


@pytest.mark.parametrize("noise", [1e-6, 1e-10])
def test_a_gaussian_process_is_conditioned_in_silence(noise):
    x = np.r_[np.linspace(0, 3, 9), 0.4, 1.7, 2.9]
    K, y = np.exp(-0.5 * (x[:, None] - x) ** 2) + noise * np.eye(12), np.sin(x[:9])
    exact = rational.exact(K)
    weights = rational.solve(exact[:9, :9], exact[:9, 9:])
    covariance = (exact[9:, 9:] - exact[9:, :9] @ weights).astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mean, law = cholcli.factor(K).condition(range(9), y)
    F, deviations = law.part("F"), np.sqrt(covariance.diagonal())
    assert (abs(F @ F.T - covariance) < 1e-8 * np.outer(deviations, deviations)).all()
    assert (abs(mean - (rational.exact(y) @ weights).astype(float)) < 1e-6 * deviations).all()


@pytest.mark.parametrize("ldl", [False, True])
@pytest.mark.parametrize("deviations", [[1, 1, 0, 1, 1], [100, 0.01, 1, 10, 0.1]])
def test_data_that_leaves_the_range_by_rounding_has_a_density(ldl, deviations):
    rng = np.random.default_rng(0)
    G = np.array(deviations)[:, None] * rng.standard_normal((5, 3))
    white, f = rng.standard_normal((20, 3)), cholcli.factor(G @ G.T, ldl=ldl)
    truth = -0.5 * (3 * np.log(2 * np.pi) + np.linalg.slogdet(G.T @ G)[1] + (white**2).sum(axis=1))
    outside = np.linalg.svd(G)[0][:, 3:].sum(axis=1) * max(deviations)
    with pytest.warns(cholcli.CholWarning, match="moved onto it"):
        found = f.logpdf(white @ G.T + 1e-7 * outside, pseudo=True)
    np.testing.assert_allclose(found, truth, atol=1e-6)
    with pytest.raises(cholcli.FactorError, match="outside its range"):
        f.logpdf(white @ G.T + 1e-4 * outside, pseudo=True)


@pytest.mark.parametrize(("n", "count"), [(3, 7), (3, 3), (1, 4), (3, 1)])
@pytest.mark.parametrize("precision", [False, True])
def test_each_observation_may_have_its_own_mean(n, count, precision):
    rng = np.random.default_rng(0)
    C, (data, means) = definite(rng, n), rng.standard_normal((2, count, n))
    f = cholcli.factor(np.linalg.inv(C) if precision else C)
    truth = [
        multivariate_normal(mean, C).logpdf(row) for mean, row in zip(means, data, strict=True)
    ]
    np.testing.assert_allclose(f.logpdf(data, means, precision), truth)
    found = f.whiten(data, mean=means, precision=precision)
    np.testing.assert_allclose(found, f.whiten(data - means, precision=precision))
    with pytest.raises(cholcli.InputError, match="mean"):
        f.logpdf(data, np.zeros((count + 1, n + 1)))


def test_means_are_aligned_by_their_labels_and_may_be_a_file():
    names, rng = list("abc"), np.random.default_rng(0)
    C, (data, means) = definite(rng, 3), rng.standard_normal((2, 4, 3))
    f = cholcli.factor(pd.DataFrame(C, names, names))
    frames = [pd.DataFrame(values, list("wxyz"), names) for values in (data, means)]
    truth = multivariate_normal(cov=C).logpdf(data - means)
    np.testing.assert_allclose(f.logpdf(frames[0], frames[1].iloc[::-1, ::-1]), truth)
    run = chol("logpdf", write("C.npy", C), write("X.csv", data), "--mean", write("M.csv", means))
    np.testing.assert_allclose(run.rows.ravel(), truth)


@STORAGES
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("ldl", [True, False])
def test_a_singular_block_is_eliminated_where_the_complement_exists(storage, field, ldl):
    rng = np.random.default_rng(0)
    J = random_values(rng, (12, 9), field)
    J[:, 7:] = J[:, 3:5] @ random_values(rng, (2, 2), field)
    H, b = J.conj().T @ J, J.conj().T @ np.ones(12)
    inverse = np.linalg.pinv(H[3:, 3:], 1e-10, hermitian=True)
    found = cholcli.schur(stored(H, storage), [0, 1, 2], pseudo=True, ldl=ldl)
    np.testing.assert_allclose(
        found.matrix, H[:3, :3] - H[:3, 3:] @ inverse @ H[3:, :3], atol=1e-11
    )
    x = found.recover(b, np.linalg.solve(found.matrix, found.reduce(b)))
    np.testing.assert_allclose(x, np.linalg.pinv(H, 1e-10, hermitian=True) @ b, atol=1e-10)
    with pytest.raises(cholcli.FactorError, match="do not lie in its range"):
        found.reduce(np.eye(9)[8])


def test_the_command_takes_pseudo_and_refuses_a_complement_that_does_not_exist():
    A = write("A.mtx", sp.block_diag([[[2.0, 1], [1, 1]], laplacian(3, 1)]))
    refused = chol("schur", A, "--keep", 1)
    assert (refused.code, "--pseudo" in refused.err) == (4, True)
    assert chol("schur", A, "--keep", 1, "--pseudo").matrix == pytest.approx(1)
    run = chol("schur", write("B.csv", [[2, 1, 0], [1, 1, 1], [0, 1, 1]]), "--keep", 1, "--pseudo")
    assert (run.code, run.out, "range" in run.err) == (4, "", True)


def test_samples_of_an_unpivoted_factor_vary_smoothly():
    def samples(gap, **options):
        return cholcli.factor([[1 + gap, 0.5], [0.5, 1 - gap]], **options).sample(5, seed=0)

    np.testing.assert_allclose(samples(1e-9, perm=False), samples(-1e-9, perm=False), atol=1e-8)
    assert abs(samples(1e-9) - samples(-1e-9)).max() > 0.1
    assert "--no-perm" in chol("sample", "--help").out.split("Options")[0]


@pytest.mark.parametrize("way", ["dense", "sparse", "normal equations"])
def test_an_interior_point_run_draws_no_warning(way):
    """A linear program, by the primal-dual method, down to a gap of 1e-9."""
    rng, m, n = np.random.default_rng(0), 30, 80
    B = sp.csc_array(sp.random_array((m, n), density=0.1, rng=rng) + sp.eye_array(m, n))
    b, c = B @ rng.random(n), B.T @ rng.standard_normal(m) + rng.random(n)
    x, y, z, f = np.ones(n), np.zeros(m), np.ones(n), None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        while (mu := x @ z / n) > 1e-9:
            dual, primal = c - B.T @ y - 0.2 * mu / x, b - B @ x
            if way == "normal equations":
                K = (B * (x / z)) @ B.T
            else:
                K = sp.block_array([[sp.diags_array(-z / x), B.T], [B, None]], format="csc")
            K = K.toarray() if way == "dense" else K
            f = f.refactor(K) if f else cholcli.factor(K, ldl=True)
            if way == "normal equations":
                dy = f.solve(primal + B @ (x / z * dual))
                dx = x / z * (B.T @ dy - dual)
            else:
                dx, dy = np.split(f.solve(np.r_[dual, primal]), [n])
            dz = 0.2 * mu / x - z - z / x * dx
            length = 1 / max(1, np.max(-dx / x) / 0.99, np.max(-dz / z) / 0.99)
            x, y, z = x + length * dx, y + length * dy, z + length * dz
    assert c @ x == pytest.approx(b @ y, abs=1e-6)


@pytest.mark.parametrize("way", ["downdate", "condition"])
def test_a_kalman_filter_draws_no_warning(way):
    """It tracks a position and a speed in the plane from a vague prior, beside the textbook's."""
    rng, move = np.random.default_rng(0), np.eye(4) + 0.1 * np.eye(4, k=2)
    H, Q, R = np.eye(4)[:2], 1e-3 * np.eye(4), 0.01 * np.eye(2)
    x, P, true_x, true_P = np.zeros(4), 1e4 * np.eye(4), np.zeros(4), 1e4 * np.eye(4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for measured in rng.standard_normal((60, 2)):
            points = cholcli.factor(P).sigma_points(mean=x) @ move.T
            x, P = points.mean(axis=0), np.cov(points.T, bias=True) + Q
            innovation = cholcli.factor(H @ P @ H.T + R)
            assert np.isfinite(innovation.logpdf(measured, mean=H @ x))
            if way == "downdate":
                x = x + P @ H.T @ innovation.solve(measured - H @ x)
                law = cholcli.factor(P).downdate(innovation.whiten(P @ H.T))
            else:
                joint = cholcli.factor(np.block([[P, P @ H.T], [H @ P, H @ P @ H.T + R]]))
                x, law = joint.condition([4, 5], measured, mean=np.r_[x, H @ x])
            P = law.part("F") @ law.part("F").T
            true_x, true_P = move @ true_x, move @ true_P @ move.T + Q
            gain = np.linalg.solve(H @ true_P @ H.T + R, H @ true_P).T
            true_x, true_P = true_x + gain @ (measured - H @ true_x), true_P - gain @ H @ true_P
    np.testing.assert_allclose(x, true_x, rtol=1e-7)
    np.testing.assert_allclose(P, true_P, atol=1e-10)


def test_a_refined_solution_is_not_blamed_for_the_error_of_its_factor():
    """Beside dense rows a factor may keep only eleven digits, which refinement wins back."""
    checked = cholcli.factor([[2.0, 1], [1, 2]])._checked
    rough = replace(checked.assessment, equilibrated_error=4e-11, equilibrated_rcond=6e-9)
    f = cholcli.Factorization(checked.assessed(rough))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_allclose(f.solve([3.0, 3]), 1)
    with pytest.warns(cholcli.CholWarning, match="under three correct digits"):
        f.inverse()


@pytest.mark.parametrize(
    "A", [np.diag([1, -1e-4]), np.array([[1, 0, 0], [0, 1e-6, 2e-6], [0, 2e-6, 1e-6]])]
)
def test_a_small_row_in_single_precision_is_no_rounding(A):
    with pytest.raises(cholcli.CholError, match="not positive"):
        cholcli.factor(A.astype(np.float32))


def test_a_difference_in_single_precision_may_be_only_rounding():
    left = np.float32(1) - np.nextafter(np.float32(1), np.float32(2))
    with pytest.warns(cholcli.CholWarning, match="nothing but rounding in row 2"):
        f = cholcli.factor(np.diag(np.array([0.01, left], np.float32)), semidefinite=True)
    assert f.inertia == (1, 0, 1)


def test_the_rows_to_keep_may_be_selected_from_a_file():
    np.savez("rows.npz", kept=[0], other=[1])
    np.testing.assert_allclose(cholcli.schur([[4, 2], [2, 2]], "rows.npz:kept").matrix, [[2]])


def test_a_label_with_a_colon_is_no_file():
    with open("A.csv", "w") as file:
        file.write("oil:spot,gas\n4,2\n2,2\n")
    with open("oil", "w") as file:
        file.write("2\n")
    np.testing.assert_allclose(cholcli.schur("A.csv", "oil:spot").matrix, [[2]])
