"""Turns a view of a buffer into a numpy structured array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spirv.layouts import Layout, Scalar, Struct
from .choosing import BufferView
from .readings import as_struct


def _struct_type(struct: Struct, least_size: int) -> np.dtype[Any]:
    formats = [_numpy_type(field.layout, 0) for field in struct.fields]
    ends = (field.offset + own.itemsize for field, own in zip(struct.fields, formats, strict=True))
    return np.dtype(
        {
            "names": [field.name for field in struct.fields],
            "formats": formats,
            "offsets": [field.offset for field in struct.fields],
            "itemsize": max([least_size, *ends]),
        }
    )


def _numpy_type(layout: Layout, least_size: int) -> np.dtype[Any]:
    """numpy has no strides in a type, so an element with padding after it becomes a struct of one field."""
    if isinstance(layout, Struct):
        return _struct_type(layout, least_size)
    if isinstance(layout, Scalar):
        bare = np.dtype("<" + layout.code)
    else:
        bare = np.dtype((_numpy_type(layout.element, layout.stride), (layout.length or 0,)))
    return bare if bare.itemsize >= least_size else _struct_type(as_struct(layout), least_size)


def structured(view: BufferView, data: bytes) -> NDArray[np.void]:
    record = _struct_type(view.record, view.size)
    # The last record's padding may lie past the end of the buffer.
    padded = np.frombuffer(data + bytes(record.itemsize), np.uint8)
    windows = np.lib.stride_tricks.sliding_window_view(padded, record.itemsize)
    offsets = view.offsets
    chosen = np.arange(offsets.start, offsets.stop, offsets.step) if isinstance(offsets, range) else list(offsets)
    records: NDArray[np.void] = np.ascontiguousarray(windows[chosen]).view(record).reshape(len(offsets))
    return records
