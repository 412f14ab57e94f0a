"""What every result shares: printing, export and plots."""
