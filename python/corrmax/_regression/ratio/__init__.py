"""Intervals for ratios and other functions of regression coefficients."""
