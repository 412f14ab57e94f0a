"""What to say of a model and its cases, beside the numbers."""
