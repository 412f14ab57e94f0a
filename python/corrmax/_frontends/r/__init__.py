"""The Python end of the R package.

Numbers cross as raw bytes, since older versions of reticulate cannot convert NumPy 2's arrays and
turn some NAs into numbers.
"""
