"""What every layer uses: checks of options, messages, formatting and types."""
