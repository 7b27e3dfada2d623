"""Numbers in place of expressions, and file names that promise another format."""

import numpy as np
import pytest
import sympy as sp
from problems import least_effort

import ocgen

pytestmark = pytest.mark.filterwarnings("error::ocgen.OcgenWarning")


@pytest.fixture(scope="module")
def solution():
    return least_effort().solve()


@pytest.mark.parametrize("key", [0, -1, 0.5, np.int64(3), ("x", 0)])
def test_a_number_as_an_index_shows_the_right_call(solution, key):
    with pytest.warns(ocgen.OcgenWarning, match=r"solution\[x\]\[0\].*solution.sample\(x, times\)"):
        solution[key]


@pytest.mark.parametrize("key", [slice(2), (slice(None), 0), np.arange(3), [0, 1], np.ones(3) > 0])
def test_several_indices_are_refused(solution, key):
    with pytest.raises(ocgen.ModelError, match=r"solution\[x\]\[2:5\]"):
        solution[key]


def test_a_number_among_expressions_is_an_expression(solution):
    np.testing.assert_array_equal(solution[["x", 2]][1], np.full_like(solution.t, 2))
    np.testing.assert_array_equal(solution[sp.S(2)], np.full_like(solution.t, 2))


def test_arrays_are_not_plotted_as_expressions(solution):
    for arguments in ((solution.t, solution["x"]), (list(solution.t), "x")):
        with pytest.raises(ocgen.ModelError, match=r"solution.plot\(x\).*pyplot.plot"):
            solution.plot(*arguments)


@pytest.mark.parametrize(
    ("method", "name", "message"),
    [
        ("save", "a.csv", "NumPy archive.*to_csv"),
        ("save", "a.JSON", "NumPy archive.*json.dump"),
        ("save", "a.mat", "NumPy archive.*savemat"),
        ("save", "a.png", r"NumPy archive.*plot\(path"),
        ("to_csv", "a.xlsx", "CSV table.*spreadsheets"),
        ("to_csv", "a.npz", "CSV table.*solution.save"),
    ],
)
def test_a_misleading_name_gets_a_warning(solution, tmp_path, method, name, message):
    with pytest.warns(ocgen.OcgenWarning, match=message):
        getattr(solution, method)(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(b"PK" if method == "save" else b"t,x,u")


def test_other_names_pass_in_silence(solution, tmp_path):
    solution.save(tmp_path / "g=1.62")
    solution.to_csv(tmp_path / "a.txt")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.txt", "g=1.62"]


@pytest.mark.parametrize("method", ["save", "to_csv"])
def test_a_folder_is_refused(solution, tmp_path, method):
    with pytest.raises(ocgen.ModelError, match="names a folder"):
        getattr(solution, method)(f"{tmp_path}/results/")
    assert not list(tmp_path.iterdir())
