"""The one path from what users hand in to checked numbers."""
