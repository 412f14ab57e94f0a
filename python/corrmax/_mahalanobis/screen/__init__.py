"""Screening: a verdict on each of many cases, with no resampling."""
