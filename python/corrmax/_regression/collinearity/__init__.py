"""Which predictors are collinear, and with which."""
