"""Saved references."""
