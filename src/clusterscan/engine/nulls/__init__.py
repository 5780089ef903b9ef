"""Drawing replicates."""
