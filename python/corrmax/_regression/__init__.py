"""Importance, collinearity and ratios of coefficients, and the GLM that they share."""
