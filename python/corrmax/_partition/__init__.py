"""Intervals for a distance, and for each variable's part of it."""
