"""Equivalent problems that a solver handles better: smooth forms of kinks, events for jumps."""
