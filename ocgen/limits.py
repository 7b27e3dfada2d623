"""Sizes past which ocgen refuses, before it allocates anything."""

MAX_POINTS = 20_000_000  # collocation points in a phase
MAX_INTERVAL_POINTS = 200  # collocation points in an interval
MAX_ELEMENTS = 100_000  # of a vector of states, controls or parameters
MAX_GRAPH_NODES = 5_000_000  # distinct operations, derivatives included
MAX_INDEX = 2**31 - 1  # variables, rows and nonzeros: Ipopt counts them in 32 bits

# Refinement stops at these, and the solve reports the status "mesh limit".
MAX_ROUNDS = 40
MAX_REFINED_POINTS = 20_000  # over all phases
