"""Intervals for the Mahalanobis distance itself."""
