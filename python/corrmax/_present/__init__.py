"""A verdict as text, as a plot, as a page and as a workbook."""
