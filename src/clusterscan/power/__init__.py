"""Power studies: plant clusters on a map, scan many simulated data sets, and see what is found."""

from ..models.planting.planted import Bump, Cluster
from .evaluation import evaluate
from .performance import Performance
from .simulation import Simulation, simulate
from .thresholds import detectable

__all__ = ["Bump", "Cluster", "Performance", "Simulation", "detectable", "evaluate", "simulate"]
