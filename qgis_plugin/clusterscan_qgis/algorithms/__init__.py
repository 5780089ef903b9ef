from .autocorrelation import Geary, LocalMoran, Moran
from .hot_spots import EmergingHotSpots, HotSpots, RiskSurface
from .satscan import SatScanFile
from .scans import ProspectiveScan, SpaceTimeScan, SpatialScan
from .set_up import SetUp

ALGORITHMS = [
    *(SpatialScan, SpaceTimeScan, ProspectiveScan, SatScanFile),
    *(HotSpots, EmergingHotSpots, RiskSurface),
    *(Moran, Geary, LocalMoran),
    SetUp,
]
