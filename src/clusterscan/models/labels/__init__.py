"""Models in which people stay put and their labels are shuffled."""
