"""Matrix functions that know no statistics."""
