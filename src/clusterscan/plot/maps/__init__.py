"""Maps on matplotlib axes."""
