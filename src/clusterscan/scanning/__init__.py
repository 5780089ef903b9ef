"""A scan's steps: check, fit, search, simulate, select and tabulate."""
