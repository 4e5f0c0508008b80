"""Polygons that are rasterised once, though several passes read them."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from landcover.grid import Grid
from safyflux.inputs.parcel_raster import ParcelRaster


class BurntTiles(ParcelRaster):
    """Tiles are kept compressed, which takes less memory than the outlines themselves."""

    def __init__(self, outlines: Any, grid: Grid) -> None:
        super().__init__(outlines, grid)
        self._tiles: dict[tuple[int, ...], bytes] = {}

    def _joined(self) -> NDArray[np.int32] | None:
        """The whole grid, if the tiles so far cover it."""
        whole, covered = np.empty(self._shape, np.int32), np.zeros(self._shape, bool)
        for key in list(self._tiles):
            place = Window(*key).toslices()
            whole[place], covered[place] = self._stored(key), True
        return whole if covered.all() else None

    def _stored(self, key: tuple[int, ...]) -> NDArray[np.int32]:
        return np.frombuffer(zlib.decompress(self._tiles[key]), np.int32).reshape(key[3], key[2])

    def burn(self, window: Window) -> NDArray[np.int32]:
        if (key := window.flatten()) == (0, 0, *self._shape[::-1]) and (whole := self._joined()) is not None:
            return whole
        if key not in self._tiles:
            self._tiles[key] = zlib.compress(super().burn(window).tobytes(), 1)
        return self._stored(key)
