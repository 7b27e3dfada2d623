"""A user's options, in the types that Ipopt insists on."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ocgen.errors import ModelError, suggestion
from ocgen.limits import MAX_INDEX

Options = dict[str, str | float | int]

# Ipopt prints a complaint when a number has the wrong type, so the likely type is tried first.
_WHOLE = re.compile(
    r"(_iters?|_level|_steps|_trigger|_resets|_soc|iter_max|_history|_skipping|_percent|_order"
    r"|_index|_method|_iterations?|_scaling|_size)$"
)
_COMMON = """
    tol max_iter max_cpu_time max_wall_time print_level output_file file_print_level
    acceptable_tol acceptable_iter constr_viol_tol dual_inf_tol compl_inf_tol linear_solver hsllib
    mu_strategy mu_init mu_oracle mu_min hessian_approximation derivative_test bound_push
    bound_frac bound_relax_factor nlp_scaling_method obj_scaling_factor warm_start_init_point
    print_timing_statistics print_user_options option_file_name expect_infeasible_problem
    honor_original_bounds fixed_variable_treatment check_derivatives_for_naninf
"""
COMMON_OPTIONS = _COMMON.split()


def user_options(options: Mapping[str, Any]) -> Options:
    plain: Options = {}
    for name, value in options.items():
        if isinstance(value, bool | np.bool_):
            plain[name] = "yes" if value else "no"
        elif isinstance(value, Integral) and abs(int(value)) <= MAX_INDEX:
            plain[name] = int(value)
        elif isinstance(value, Real):
            plain[name] = float(value)
        elif isinstance(value, str) or hasattr(value, "__fspath__"):
            plain[name] = str(value)
        else:
            raise ModelError(f"The option {name!r} must be a number or a string, not {value!r}.")
    return plain


def spellings(name: str, value: str | float) -> list[str | float]:
    """Ipopt refuses 10 for a real option, and 10.0 for a whole one."""
    if isinstance(value, str) or not (float(value).is_integer() and abs(value) <= MAX_INDEX):
        return [value]
    return [int(value), float(value)] if _WHOLE.search(name) else [float(value), int(value)]


def refusal(name: str, value: str | float) -> ModelError:
    hint = "" if name in COMMON_OPTIONS else suggestion(name, COMMON_OPTIONS)
    return ModelError(
        f"Ipopt refused the option {name}={value!r}.{hint or ' Check its name and its range.'}"
    )
