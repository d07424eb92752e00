"""What other libraries hand over: labels in any order, and numbers of any type."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cholcli

from support import chol, definite, dense

NAMES, SHUFFLED = list("abcde"), list("dbeac")
rng = np.random.default_rng(0)
A = pd.DataFrame(definite(rng, 5), NAMES, NAMES)
x = pd.Series(rng.standard_normal(5), NAMES)
X = pd.DataFrame(rng.standard_normal((5, 2)), NAMES)
column = pd.Series([0.1, 0.2, 9, 0.3, 0.4, 0.5], list("abzcde"))
USES = {
    "solve": lambda f, order: f.solve(x[order]),
    "columns": lambda f, order: f.solve(X.loc[order]),
    "row": lambda f, order: f.solve(x[order].to_frame().T),
    "pseudo": lambda f, order: f.solve(x[order], pseudo=True),
    "system": lambda f, order: f.solve(x[order], system="P"),
    "mean": lambda f, order: f.sample(2, mean=x[order], seed=0),
    "sigma": lambda f, order: f.sigma_points(mean=x[order]),
    "whiten": lambda f, order: f.whiten(X.T[order]),
    "whiten one": lambda f, order: f.whiten(x[order]),
    "update": lambda f, order: f.update(X.loc[order]).inverse(),
    "insert": lambda f, order: f.insert(column[[*order, "z"]], at=2).inverse(),
    "refactor": lambda f, order: f.refactor(2 * A.loc[order, order]).inverse(),
    "rows alone": lambda f, order: cholcli.factor(A.loc[order]).inverse(),
    "mass": lambda f, order: f.refactor(A, imult=1, mass=A.loc[order, order]).inverse(),
    "lumped": lambda f, order: f.refactor(A, imult=1, mass=abs(x)[order]).inverse(),
    "lstsq": lambda f, order: cholcli.lstsq(X, x[order]),
}


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_the_matrixs_labels_in_another_order_are_aligned(use, storage):
    f = cholcli.factor(A, storage=storage)
    np.testing.assert_allclose(use(f, SHUFFLED), use(f, NAMES), rtol=1e-12)


def test_what_is_aligned_is_right():
    f, at = cholcli.factor(A), [0, 1, 3, 4, 5]
    np.testing.assert_allclose(A @ f.solve(x[SHUFFLED]), x)
    larger = np.linalg.inv(f.insert(column[["z", *SHUFFLED]], at=2).inverse())
    np.testing.assert_allclose(larger[2], column)
    np.testing.assert_allclose(larger[np.ix_(at, at)], A)


def test_other_labels_go_by_position_and_repeated_ones_are_refused():
    f = cholcli.factor(A)
    np.testing.assert_array_equal(f.solve(x.set_axis(list("vwxyz"))), f.solve(x))
    twice = cholcli.factor(A.set_axis(list("aabcd")).set_axis(list("aabcd"), axis=1))
    with pytest.raises(cholcli.InputError, match="out of order"):
        twice.solve(x.set_axis(list("abacd")))


def test_files_are_aligned_too():
    A.to_csv("A.csv")
    x[SHUFFLED].to_csv("b.csv", header=False)
    np.testing.assert_allclose(A @ chol("solve", "A.csv", "b.csv").rows[:, 0], x)
    X.T[SHUFFLED].to_csv("data.csv", index=False)
    assert chol("whiten", "A.csv", "data.csv", "-o", "white.csv").code == 0
    white = pd.read_csv("white.csv")
    assert list(white) == NAMES
    np.testing.assert_allclose(white, cholcli.factor(A, ldl=True).whiten(X.T))
    Path("X.csv").write_text("id,x\na,1\nb,2\n")
    Path("y.csv").write_text("id,y\nb,4\na,2\n")
    assert chol("lstsq", "X.csv", "y.csv").rows[0, 0] == pytest.approx(2)


@pytest.mark.parametrize("kind", ["Float64", "Int64", "double[pyarrow]", "int32[pyarrow]"])
def test_nullable_and_arrow_columns_are_numbers(kind):
    if "pyarrow" in kind:
        pytest.importorskip("pyarrow")
    frame = pd.DataFrame([[4, 1], [1, 3]]).astype(kind)
    f = cholcli.factor(frame)
    assert f.logdet == pytest.approx(np.log(11))
    assert f.solve(frame[0]) == pytest.approx([1, 0])
    frame.iloc[1, 1] = None
    with pytest.raises(cholcli.InputError, match="row 2, column 2"):
        cholcli.factor(frame)


def test_boolean_columns_are_numbers_and_text_is_not():
    frame = pd.DataFrame({"age": [1.5, 2, 4], "north": [True, False, True]})
    assert cholcli.lstsq(frame, [5, 4, 10]) == pytest.approx([2, 2])
    with pytest.raises(cholcli.InputError):
        cholcli.lstsq(frame.assign(site=["1", "2", "3"]), [5, 4, 10])


def test_an_object_that_refuses_to_be_an_array_is_an_input_error():
    class Tensor:
        def __array__(self, dtype=None, copy=None):
            raise RuntimeError("it requires a gradient")

    with pytest.raises(cholcli.InputError, match="requires a gradient"):
        cholcli.factor(Tensor())


def test_the_caller_may_reuse_the_mass():
    mass = np.ones(5)
    f = cholcli.factor(A, imult=1, mass=mass)
    mass *= 3
    np.testing.assert_array_equal(dense(f.refactor(A).L), dense(f.L))


RENAMED = A.rename(index={"a": "A"}, columns={"a": "A"})
NEAR_USES = {
    **{name: use for name, use in USES.items() if name != "rows alone"},
    "insert": lambda f, order: f.insert(column[[*order, "z"]]),
    "mass": lambda f, order: f.refactor(RENAMED, imult=1, mass=A.loc[order, order]),
    "lumped": lambda f, order: f.refactor(RENAMED, imult=1, mass=abs(x)[order]),
    "lstsq": lambda f, order: cholcli.lstsq(X.rename({"a": "A"}), x[order]),
    "logpdf": lambda f, order: f.logpdf(X.T[order]),
    "entries": lambda f, order: f.inverse(entries=A.loc[order, order]),
    "condition": lambda f, order: f.condition(range(5), x[order]),
    "reduce": lambda f, order: cholcli.schur(RENAMED, [0]).reduce(x[order]),
}


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("use", NEAR_USES.values(), ids=NEAR_USES)
def test_labels_that_nearly_match_warn_only_if_one_is_displaced(use, storage, recwarn):
    f = cholcli.factor(RENAMED, storage=storage)
    use(f, NAMES)
    assert not recwarn
    with pytest.warns(cholcli.CholWarning, match="matched by position, though 'd' is number 1"):
        use(f, SHUFFLED)


def test_default_labels_name_nothing(recwarn):
    f = cholcli.factor(pd.DataFrame(2 * np.eye(3), [1, 2, 3], [1, 2, 3]))
    assert f.solve(pd.Series([2.0, 4, 6])) == pytest.approx([1, 2, 3])
    assert not recwarn


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_frame_may_have_its_row_labels_in_any_column(place):
    frame = pd.DataFrame({"a": [1.0, 4.0], "b": [3.0, 1.0]})
    frame.insert(place, "name", ["b", "a"])
    assert cholcli.factor(frame).solve([5, 4]) == pytest.approx([1, 1])
    with pytest.raises(cholcli.InputError, match="not numbers"):
        cholcli.factor(frame.assign(name=["b", "c"]))
