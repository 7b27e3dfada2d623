"""Options as users of other tools type them."""

import pytest
from problems import sprint

import ocgen
from ocgen.solvers.option_names import plain_names


@pytest.mark.parametrize(
    "options", [{"ipopt.max_iter": 1}, {"ipopt": {"max_iter": 1}}, {"IPOPT.max_iter": 1}]
)
def test_a_prefixed_option_takes_effect(options):
    solution = sprint().solve(options=options, check=False)
    assert (solution.status, solution.iterations) == ("iteration limit", 1)


@pytest.mark.filterwarnings("error")
def test_ipopts_own_prefix_is_kept():
    assert plain_names({"ipopt.resto.tol": 1, "tol": 2}) == {"resto.tol": 1, "tol": 2}


def test_another_prefix_gets_a_warning():
    with pytest.warns(ocgen.OcgenWarning, match="'solver.max_iter' has no effect.*'max_iter'"):
        plain_names({"solver.max_iter": 1})


def test_two_values_for_one_option_are_refused():
    with pytest.raises(ocgen.ModelError, match="'tol' is given twice"):
        plain_names({"ipopt.tol": 1e-3, "tol": 1e-4})
