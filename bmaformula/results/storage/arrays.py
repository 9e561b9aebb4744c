"""Arrays of fixed-size items, laid end to end in two pools of bytes.

A netCDF variable for each array would take minutes on a fit of 5,000 columns.
"""

import math
import zlib
from typing import Any

import numpy as np

KINDS = "biufcmMSU"
_ALIGNMENT = 16
_SAMPLE = 4096


class ArrayWriter:
    """Collects arrays: in the pool "packed" those worth compressing, the others in "plain"."""

    def __init__(self) -> None:
        self.pools: dict[str, list[np.ndarray]] = {}
        self._sizes: dict[str, int] = {}
        self._seen: dict[int, tuple[np.ndarray, dict[str, Any]]] = {}

    def add(self, array: np.ndarray) -> dict[str, Any]:
        """Where the array will be found. One that several records share is stored once."""
        if id(array) not in self._seen:
            self._seen[id(array)] = array, self._place(array)
        return self._seen[id(array)][1]

    def _place(self, array: np.ndarray) -> dict[str, Any]:
        # The order in memory is kept, since it decides how sums are rounded.
        axes = sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis] or math.inf))
        if array.flags.c_contiguous:
            axes.sort()
        laid = array.transpose(axes)
        place = {"dtype": array.dtype.str, "shape": laid.shape, "axes": axes}
        if not array.nbytes:
            return place
        data = np.ascontiguousarray(laid).reshape(-1).view(np.uint8)
        pool = "packed" if compresses(data) else "plain"
        start, padding = self._sizes.get(pool, 0), np.zeros(-len(data) % _ALIGNMENT, np.uint8)
        self.pools.setdefault(pool, []).extend([data, padding])
        self._sizes[pool] = start + len(data) + len(padding)
        return place | {"pool": pool, "start": start}


class ArrayReader:
    """Finds the arrays of an `ArrayWriter` again."""

    def __init__(self, pools: dict[str, np.ndarray]) -> None:
        self._pools = pools

    def get(self, place: dict[str, Any]) -> np.ndarray:
        """The array at a place that `add` gave."""
        dtype, shape = np.dtype(place["dtype"]), place["shape"]
        if dtype.kind not in KINDS:
            raise TypeError(f"an array of {dtype}")
        data = self._pools[place["pool"]] if "pool" in place else bytearray()
        laid = np.ndarray(shape, dtype, data, place.get("start", 0))
        return laid.transpose(np.argsort(place["axes"]))


def compresses(array: np.ndarray) -> bool:
    """Whether a sample shrinks by a fifth. Deflating random digits is slow and gains little."""
    count = _SAMPLE // array.itemsize
    starts = range(0, array.size, max(array.size // 8, count))
    sample = b"".join(array.flat[start : start + count].tobytes() for start in starts)
    return len(zlib.compress(sample, 1)) < 0.8 * len(sample)
