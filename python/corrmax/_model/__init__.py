"""A reference, from the user's options to a model that measures cases."""
