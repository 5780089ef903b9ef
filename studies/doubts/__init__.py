"""How often sound data draws a DataWarning, and how often faulty data does."""
