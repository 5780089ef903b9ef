"""Results that may be published."""
