"""Checks of a model or of a point, with what they find put in the user's terms."""
