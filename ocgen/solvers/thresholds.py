"""The orders of magnitude that scaling, refinement and the driver share. Each is relative: to the
nominal value of a quantity, unless it says otherwise."""

import sys

SMALL = 1e-2  # a part, a step or a change that leaves the scale as it is
NOISE = 1e-3  # a quantity this small is at rest, and a term this small hardly counts in its sum
NEGLIGIBLE = 1e-6  # a distance that counts as none: a row holds, a limit is active, an arc is empty
EXACT = 1e-8  # what a solver leaves in a scaled NLP, at most
FAINT = 1e-11  # of what it is compared with: rounding, as differentiation on a mesh amplifies it
ROUNDING = 1e-14  # of a value: what a few operations lose
EPSILON, TINY = sys.float_info.epsilon, sys.float_info.min
