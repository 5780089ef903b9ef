"""Charts on matplotlib axes."""
