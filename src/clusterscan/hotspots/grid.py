"""Square cells over a map, in any CRS."""

from dataclasses import dataclass

import numpy as np
import shapely

from ..errors import InputError
from ..study.graphs import full_turn
from ..study.space import Space
from ..wording import distance


@dataclass(frozen=True)
class Grid:
    """Cells on the plane of ``space.to_plane``. A cell's number is ``column * rows + row``, from the south-west."""

    space: Space
    corner: np.ndarray
    size: float
    columns: int
    rows: int

    @classmethod
    def over(cls, space: Space, plane: np.ndarray, size: float, most: int) -> "Grid":
        """Centred on some points of the plane, with at `most` so many cells along a side."""
        low, high = plane.min(axis=0), plane.max(axis=0)
        if not size > 0 or (high - low).max() > size * most * (1 + 1e-9):
            least = distance((high - low).max() / most, space.crs)
            raise InputError(f"cell is too small: at most {most:,} cells fit along a side. Use more than {least}.")
        across = np.maximum(np.ceil((high - low) / size - 1e-6), 1).astype(int)
        return cls(space, (low + high - across * size) / 2, size, int(across[0]), int(across[1]))

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of the columns' centres, and the y of the rows'."""
        x, y = (np.arange(count) + 0.5 for count in (self.columns, self.rows))
        return self.corner[0] + x * self.size, self.corner[1] + y * self.size

    def cells_of(self, plane: np.ndarray) -> np.ndarray:
        steps = np.clip(np.floor((plane - self.corner) / self.size + 1e-7), 0, [self.columns - 1, self.rows - 1])
        return (steps @ [self.rows, 1]).astype(np.intp)

    def covered_by(self, region: shapely.Geometry) -> np.ndarray:
        """[column, row]: whether the centre is in a shape on the plane."""
        x, y = self.axes
        return shapely.intersects_xy(region, x[:, None], y[None, :])

    def shapes(self, cells: np.ndarray) -> np.ndarray:
        """Some cells as polygons in the CRS."""
        steps = np.column_stack(np.divmod(cells, self.rows))[:, None] + [[0, 0], [1, 0], [1, 1], [0, 1]]
        rings = self.corner + steps * self.size
        xy = self.space.from_plane(rings.reshape(-1, 2)).reshape(rings.shape)
        shapes = shapely.polygons(xy)
        if turn := full_turn(self.space):
            west = 0 if self.space.xy[:, 0].max() > turn / 2 * (1 + 1e-12) else -turn / 2
            for each in np.flatnonzero((np.ptp(xy[..., 0], axis=1) > turn / 2) | (xy[..., 0].min(axis=1) < west)):
                shapes[each] = self.space.plane_polygon(rings[each])
        return shapes
