"""A problem's machine code, loaded, and the NLP that it gives on one mesh."""
