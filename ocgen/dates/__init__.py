"""Dates and durations, as text or as objects, in seconds."""
