"""Intervals for a correlation coefficient."""
