"""What to try when a run fails, or its answer is in doubt. See table.py."""
