"""Real data to try the methods on. It is installed with the package and needs no network."""

from .catalog import available, load

__all__ = ["available", "load"]
