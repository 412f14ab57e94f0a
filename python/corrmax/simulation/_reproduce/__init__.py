"""The papers' tables, computed again and set beside the printed figures."""
