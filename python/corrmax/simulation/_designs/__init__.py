"""A design for each analysis."""
