"""Builds the wheels of every platform on Linux."""
