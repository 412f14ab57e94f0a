"""The reference sample: its scaling and fit, and what is measured against it."""
