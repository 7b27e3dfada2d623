"""The one check that decides whether a candidate is a success."""
