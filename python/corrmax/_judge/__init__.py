"""From a model and its cases to a verdict on each."""
