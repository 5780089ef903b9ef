"""Models of events that repeat within people."""
