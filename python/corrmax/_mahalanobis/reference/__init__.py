"""From a table and a recipe to a model: its steps, its fit and its null."""
