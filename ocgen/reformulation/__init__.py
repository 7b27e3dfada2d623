"""Rewrites a description with kinks or jumps as one that is smooth, with variables that users never see."""
