"""Run SaTScan's parameter files, write its result tables, and write an analysis for it to run."""

from .running import run
from .tables import write_tables
from .writing import write

__all__ = ["run", "write", "write_tables"]
