"""Samples packed into compressed columns, without loss.

Each column is a header (form, integer width, length) and zlib data. Integers are kept as the first one and
their differences. Decimals, as text protocols give them, are differences of scaled integers; other numbers
the narrowest float that holds them. Bytes of equal weight are stored together, which is what makes noisy
numbers compress.
"""

from __future__ import annotations

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.metrology.samples import Floats, Ints, Samples

_HEADER = struct.Struct("<BBI")
_MOST_DECIMALS = 8  # forms 0 to 8 are decimals with that many places
_INTEGER, _FLOAT, _CONSTANT_INTEGER, _CONSTANT_FLOAT = 16, 17, 18, 19
_MISSING = -(2**31)
_LONG_PLANE = 500


def pack(samples: Samples) -> bytes:
    parts = []
    for column in samples.columns:
        form, stored = _encode(column)
        planes = np.ascontiguousarray(stored).view(np.uint8).reshape(len(stored), -1).T
        # Differences repeat only in runs. Seeking nothing else packs them as tightly in half the time.
        body = _compressed(planes, zlib.Z_DEFAULT_STRATEGY if form == _FLOAT else zlib.Z_RLE)
        parts += [_HEADER.pack(form, stored.itemsize, len(body)), body]
    return b"".join(parts)


def unpack(data: bytes, count: int) -> Samples:
    """Raises ValueError where the bytes are not what `pack` wrote; zlib's checksum sees to that."""
    columns, position = [], 0
    try:
        while position < len(data):
            form, width, length = _HEADER.unpack_from(data, position)
            position += _HEADER.size + length
            planes = np.frombuffer(zlib.decompress(data[position - length : position]), np.uint8)
            columns.append(_decode(form, width, _interleaved(planes.reshape(width, -1)), count))
        if any(len(column) != count for column in columns):
            raise ValueError("a column has the wrong length")
        return Samples(*columns)
    except (struct.error, zlib.error, TypeError, IndexError) as error:
        raise ValueError(str(error)) from error


def _compressed(planes: NDArray[np.uint8], strategy: int) -> bytes:
    """A long plane gets a deflate block of its own, so that one of pure noise is merely copied."""
    if planes.shape[1] < _LONG_PLANE:
        return zlib.compress(planes.tobytes())
    stream = zlib.compressobj(strategy=strategy)
    blocks = [stream.compress(plane.tobytes()) + stream.flush(zlib.Z_BLOCK) for plane in planes]
    return b"".join([*blocks, stream.flush()])


def _interleaved(planes: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Plane by plane, which is several times faster than numpy's own transposition of bytes."""
    raw = np.empty(planes.size, np.uint8)
    for place, plane in enumerate(planes):
        raw[place :: len(planes)] = plane
    return raw


def _encode(column: NDArray[Any]) -> tuple[int, NDArray[Any]]:
    whole = column.dtype.kind == "i"
    if (column == column[0]).all() or (not whole and np.isnan(column).all()):
        return (
            (_CONSTANT_INTEGER, column[:1].astype("<i8"))
            if whole
            else (_CONSTANT_FLOAT, column[:1].astype("<f8"))
        )
    if whole:
        steps = _differences(column - column[0])
        return _INTEGER, np.concatenate(
            [column[:1].astype("<i8").view(steps.dtype), steps], dtype=steps.dtype
        )
    present = ~np.isnan(column)
    if np.abs(numbers := column[present]).max() < 1e9:
        for decimals in range(_MOST_DECIMALS + 1):
            scaled = np.round(numbers * 10.0**decimals)
            if np.array_equal(scaled / 10.0**decimals, numbers) and _MISSING not in scaled:
                integers = np.full(len(column), _MISSING, np.int64)
                integers[present] = scaled
                return decimals, _differences(integers)
    with np.errstate(over="ignore"):
        narrow = column.astype("<f4")
    return _FLOAT, narrow if np.array_equal(narrow, column, equal_nan=True) else column.astype("<f8")


def _differences(integers: Ints) -> NDArray[Any]:
    """Folded so that small steps either way have only low bits, in the narrowest width that fits."""
    steps = np.diff(integers, prepend=0)
    folded = ((steps << 1) ^ (steps >> 63)).view(np.uint64)
    return folded.astype(f"<u{np.min_scalar_type(folded.max()).itemsize}")


def _sums(differences: NDArray[np.uint8], width: int) -> Ints:
    folded = differences.view(f"<u{width}")
    return np.cumsum(((folded >> 1) ^ -(folded & 1)).view(f"<i{width}"), dtype=np.int64)


def _decode(form: int, width: int, raw: NDArray[np.uint8], count: int) -> NDArray[Any]:
    if form in (_CONSTANT_INTEGER, _CONSTANT_FLOAT):
        return np.broadcast_to(raw.view("<i8" if form == _CONSTANT_INTEGER else "<f8"), count)
    if form == _FLOAT:
        return raw.view(f"<f{width}").astype(np.float64)
    if form == _INTEGER:
        return _sums(raw[8:], width) + int(raw[:8].view("<i8")[0])
    if form > _MOST_DECIMALS:
        raise ValueError(f"unknown form {form}")
    integers = _sums(raw, width)
    values: Floats = integers / 10.0**form
    values[integers == _MISSING] = np.nan
    return values
