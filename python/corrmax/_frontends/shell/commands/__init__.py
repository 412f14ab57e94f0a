"""A module for each family of commands, with a `register` that adds them."""
