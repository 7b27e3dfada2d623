"""Model predictive control: a problem planned again from each measurement."""
