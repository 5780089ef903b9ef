"""A writer for each family of formats."""
