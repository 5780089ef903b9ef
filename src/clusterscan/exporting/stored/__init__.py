"""Whole results inside a GeoPackage."""
