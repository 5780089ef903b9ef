"""Scanning many runs of periods at once, from each window's series of counts."""
