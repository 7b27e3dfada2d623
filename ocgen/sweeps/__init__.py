"""Many solves of one compiled problem."""
