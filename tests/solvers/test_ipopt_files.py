"""Ipopt's file of options, and its log."""

import pytest
from problems import example, sprint

import ocgen
from ocgen.solvers.option_names import plain_names


@pytest.fixture
def naming(tmp_path):
    def write(text):
        (tmp_path / "my options.opt").write_text(text, encoding="utf-8")
        return {"option_file_name": tmp_path / "my options.opt"}

    return write


def test_the_files_limit_ends_the_solve(naming):
    solution = sprint().solve(options=naming("max_iter 2\n"), check=False)
    assert (solution.status, solution.iterations) == ("iteration limit", 2)
    assert [run.solver for run in solution.history] == ["ipopt"]


def test_the_files_linear_solver_is_reported(naming):
    assert sprint().solve(options=naming("linear_solver MUMPS")).linear_solver == "mumps"


def test_the_file_is_read_as_ipopt_reads_it(naming):
    text = '# a comment\r\nTOL 1d-7 # another\nmax_iter\n 5 max_iter 6\noutput_file "1 #2"\nsb yes'
    assert plain_names(naming(text)) == {
        "option_file_name": "", "tol": 1e-7, "max_iter": 5, "output_file": "1 #2", "sb": "yes",
    }  # fmt: skip


def test_nothing_is_overruled_or_ignored_in_silence(naming, tmp_path):
    with pytest.warns(ocgen.OcgenWarning, match="max_iter to 2, which overrules 9"):
        assert plain_names(naming("max_iter 2") | {"max_iter": 9})["max_iter"] == 2
    with pytest.warns(ocgen.OcgenWarning, match=r"missing\.opt are not used"):
        plain_names({"option_file_name": str(tmp_path / "missing.opt")})
    with pytest.raises(ocgen.ModelError, match="has no value"):
        plain_names(naming("max_iter"))
    with pytest.raises(ocgen.ModelError, match="Did you mean 'max_iter'"):
        sprint().solve(options=naming("max_iters 2"))


def test_the_log_holds_every_run_of_the_last_solve(tmp_path):
    log = tmp_path / "ipopt.log"
    for _ in range(2):
        solution = example("hypersensitive").problem.solve(options={"output_file": log})
        assert log.read_text().count("EXIT:") == len(solution.history) > 1


@pytest.mark.parametrize("solver", ["ipopt", "ocgen"])
def test_acceptable_is_no_success_if_the_users_tolerance_was_missed(solver):
    problem = example("hypersensitive").problem
    solution = problem.solve(solver=solver, options={"dual_inf_tol": 1e-300}, check=False)
    assert solution.status == "not converged"
