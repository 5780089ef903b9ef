"""Models that compare cases with expected cases."""
