"""What counts as ordinary: which rows are left out together, and how p is read."""
