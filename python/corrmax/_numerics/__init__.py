"""Matrix functions, scaling and tail areas, which know nothing of any analysis."""
