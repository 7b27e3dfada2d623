"""Meshes, schemes, the layout of variables and rows, and sparsity."""
