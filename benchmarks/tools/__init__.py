"""The benchmark models in each tool. A module here imports only in its own environment."""

import importlib
from types import ModuleType

TOLERANCE = 1e-8  # of every whole solve
CONTROL_TOLERANCE = 1e-6  # of a controller's converged step: the default of both tools
PREDICTION_ERROR = 1e-4  # the most that a converged plan may miss the next state by
SETTLING_STEPS = 100  # at the start of a loop, to converge a plan at one iteration a step
PEERS = ("casadi", "pockit", "opty", "yapss", "maptor", "scaly", "asset", "acados")
TITLES = {
    "ocgen": "ocgen",
    "casadi-sx": "CasADi SX",
    "casadi-mx": "CasADi compiled MX",
    "casadi-compiled-sx": "CasADi compiled SX",
    "pockit": "pockit",
    "opty": "opty",
    "scalar": "ocgen with one lane",
    "casadi-ipopt": "CasADi + Ipopt + MUMPS",
    "casadi-fatrop": "Fatrop, compiled",
    "scaly": "scaly + Ipopt",
    "asset": "ASSET",
    "with-ipopt": "ocgen with Ipopt, no coarse start",
    "direct": "ocgen, no coarse start",
    "yapss": "YAPSS",
    "maptor": "MAPTOR",
    "acados": "acados",
}
CALLBACK_ADAPTERS = {
    "casadi-sx": "casadi_nlp",
    "casadi-mx": "casadi_nlp",
    "casadi-compiled-sx": "casadi_nlp",
    "pockit": "pockit_nlp",
    "opty": "opty_nlp",
}


def adapter(tool: str) -> ModuleType:
    """A module with `build`, `keep` and `load` for a peer's callbacks."""
    return importlib.import_module(f"benchmarks.tools.{CALLBACK_ADAPTERS[tool]}")


def is_peer(contender: str) -> bool:
    return contender.partition("-")[0] in PEERS
