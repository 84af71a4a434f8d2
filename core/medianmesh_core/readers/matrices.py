"""One matrix, from a value or a CSV or .npy file. An agent imports this: it needs only NumPy."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from medianmesh_core import limits
from medianmesh_core.arrays import Array
from medianmesh_core.errors import InputError
from medianmesh_core.readers.matrix_csv import parse_csv
from medianmesh_core.readers.text import read_bytes, read_text
from medianmesh_core.wording import counted, quoted, shaped


def read_matrix(path: str | Path) -> Array:
    """Always in two dimensions: a flat array is one row."""
    return np.atleast_2d(read_array(Path(path)))


def read_array(path: Path, order: Sequence[str] = ()) -> Array:
    """Headings that are the first names of `order` must also be in that order."""
    try:
        if path.suffix.lower() == ".npy":
            return finite_array(parse_npy(read_bytes(path, limits.MODEL_BYTES)))
        return finite_array(parse_csv(read_text(path, limits.MODEL_BYTES), order))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def finite_array(value: Any) -> Array:
    """Dense, real and finite, in at most two dimensions. Raises ValueError with the reason."""
    if hasattr(value, "toarray"):
        check_size(value.shape)
        value = value.toarray()
    array = _from_rows(value) if isinstance(value, list | tuple) else np.asarray(value)
    check_size(array.shape)
    if array.dtype.kind not in "biufc" or isinstance(value, bool):
        raise ValueError("must be numbers, as in [[0, 1], [-2, -1]]")
    if array.ndim > 2:
        raise ValueError(f"is {shaped(array.shape)}, but a matrix has two dimensions")
    if np.iscomplexobj(array) and array.imag.any():
        raise ValueError("is complex; give the model in real coordinates")
    with np.errstate(all="ignore"):
        real = np.array(array.real, dtype=np.float64, order="C")
    if not np.isfinite(real).all():
        row, column = np.argwhere(~np.isfinite(np.atleast_2d(real)))[0]
        what = "NaN" if np.isnan(np.atleast_2d(real)[row, column]) else "infinity"
        raise ValueError(f"has {what} in row {row + 1}, column {column + 1}; it must be finite")
    return real


def check_size(shape: Sequence[int]) -> None:
    if math.prod(map(int, shape)) > limits.MATRIX_ENTRIES:
        raise ValueError(f"is {shaped(shape)}; the limit is {limits.MATRIX_ENTRIES:,} entries")


def _from_rows(value: Sequence[Any]) -> Array:
    nested = [isinstance(row, list | tuple) or np.ndim(row) > 0 for row in value]
    if not any(nested):
        return np.array([_entry(entry, 1) for entry in value])
    rows = [row if is_row else [row] for row, is_row in zip(value, nested, strict=True)]
    check_size((len(rows), len(rows[0])))
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"row {i + 1} has {counted(len(row), 'number')}, but row 1 has {len(rows[0])}"
            )
    return np.array([[_entry(entry, i + 1) for entry in row] for i, row in enumerate(rows)])


def _entry(entry: Any, row: int) -> float | complex:
    if isinstance(entry, float | complex | np.complexfloating):
        return complex(entry) if isinstance(entry, np.complexfloating) else entry
    try:
        if not isinstance(entry, bool):
            return float(entry.replace("\u2212", "-") if isinstance(entry, str) else entry)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"has {quoted(entry)} in row {row}, which is not a number; "
        "write numbers with commas between them, as in [[0, 1], [-2, -1]]"
    )


def parse_npy(data: bytes) -> np.ndarray:
    """Never unpickles, and never believes a header that promises more than the file holds."""
    stream = io.BytesIO(data)
    npy = np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran, dtype = header(stream)
    except Exception:  # the header is Python source, and fails in as many ways
        raise ValueError("is no .npy array; save it with numpy.save") from None
    if dtype.hasobject:
        raise ValueError("holds pickled objects, which are never opened; save plain arrays")
    size = math.prod(shape)
    if min(shape, default=0) < 0 or size * max(dtype.itemsize, 1) > len(data) - stream.tell():
        raise ValueError(f"is cut short: it should hold {shaped(shape)} entries")
    flat = np.frombuffer(data, dtype, size, stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")
