"""Results out as files, and back again."""
