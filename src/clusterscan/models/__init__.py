"""A file for each model: its options, words, statistic, null, columns, and how a cluster is planted in it."""
