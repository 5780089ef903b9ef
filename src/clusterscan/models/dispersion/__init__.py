"""Counts that vary more than a model allows: measuring that, and replicates that vary as much."""
