"""Scaling, and the solvers of a scaled NLP, each behind one protocol."""
