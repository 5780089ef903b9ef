"""Maps of where values and risks are high: hot spots, risk surfaces and rates."""
