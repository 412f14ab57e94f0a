"""Intervals for a correlation, and for a statistic of the user's own."""
