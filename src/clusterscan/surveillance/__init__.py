"""Scans that are repeated: replaying the past, and tracking clusters from day to day."""
