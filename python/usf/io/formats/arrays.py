# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of arrays: NumPy's .npy and .npz, and MAT up to version 7."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..capture import Capture
from . import mat5
from .columns import Column, to_capture
from .limits import check_bytes, check_channels, check_values
from .units import split_label

_RATES = ("sample_rate", "samplerate", "sampling_rate", "samp_rate", "rate", "fs", "sr")
_INTERVALS = ("tinterval", "sample_interval", "interval", "dt")
_SAMPLES = ("samples", "data")
_FLOAT32_TOLERANCE = 1e-7


def read_npy(path: Path) -> Capture:
    """The capture in a .npy file: one array, whose longer axis is time."""
    with _refusing("NumPy"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    fields = array.dtype.names
    return _from_variables({name: array[name] for name in fields} if fields else {"data": array})


def read_npz(path: Path) -> Capture:
    """The capture in a .npz file."""
    with _refusing("NumPy"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise ValueError("it is a workbook or a ZIP archive: save or unpack the samples as CSV.")
    check_bytes(sum(member.file_size for member in members))
    with _refusing("NumPy"), np.load(path, allow_pickle=False) as arrays:
        variables = dict(arrays)
    return _from_variables(variables)


def read_mat(path: Path) -> Capture:
    """The capture in a MAT file, such as PicoScope's."""
    with open(path, "rb") as file:
        start = file.read(mat5.HEADER)
        file.seek(0)
        if start.startswith(b"MATLAB 7.3"):
            raise ValueError("it is a MAT file of version 7.3: save it with -v7.")
        with _refusing("MAT"):
            if 0 in start[:4]:
                from scipy.io import loadmat

                variables = loadmat(file)
            else:
                variables = mat5.load(file.read())
    return _from_variables(variables)


@contextlib.contextmanager
def _refusing(kind: str) -> Iterator[None]:
    """On a damaged file these libraries raise a dozen kinds of error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise ValueError(
            "it unpacks to more than fits, or is damaged: save a shorter one."
        ) from None
    except Exception as error:
        raise ValueError(
            f"it is a damaged {kind} file, or one that holds objects: save plain arrays again."
        ) from error


def _from_variables(variables: Mapping[str, Any]) -> Capture:
    numeric = {
        name: value.squeeze()
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size
    }
    check_values(sum(value.size for value in numeric.values()))
    rate, tolerance = _stated_rate({name.lower(): value for name, value in numeric.items()})
    arrays = {name: value for name, value in numeric.items() if value.ndim}
    clocks = {name: value for name, value in arrays.items() if _column(name).is_time}
    names, channels = _channels({n: value for n, value in arrays.items() if n not in clocks})
    clocks = {name: value for name, value in clocks.items() if value.shape == channels[0].shape}
    # Giving channels a unit keeps a ramp among them from being taken for the time.
    columns = [_column(name) for name in (*clocks, *names)]
    columns = [c._replace(unit=c.unit or ("s" if c.is_time else "V")) for c in columns]
    if len(columns) % 2 and not clocks and not any(names):
        columns[0] = Column()  # channels come in pairs, so this one may be the time
    kind = complex if any(map(np.iscomplexobj, channels)) else float
    table = np.array([*clocks.values(), *channels], dtype=kind)
    capture = to_capture(columns, table, lambda n: f"sample {n + 1}", 1 / rate if rate else None)
    if rate is None or not capture.agrees_with(rate):
        return capture
    return Capture(capture.samples, rate, None, capture.names, tolerance, notes=capture.notes)


def _column(name: str) -> Column:
    return Column(*split_label(name))


def _stated_rate(variables: Mapping[str, np.ndarray]) -> tuple[float | None, float]:
    for name in _RATES + _INTERVALS:
        if name in variables and variables[name].ndim == 0:
            value = float(variables[name].real)
            if not 1e-30 < value < 1e30:
                raise ValueError(f"its variable {name} is {value:g}: it must be above 0.")
            is_float32 = float(np.float32(value)) == value
            if name in _INTERVALS:  # PicoScope stores 25.0048e-6 as the nearest float32
                value = 1 / (float(str(np.float32(value))) if is_float32 else value)
            return value, _FLOAT32_TOLERANCE * is_float32
    return None, 0.0


def _channels(arrays: Mapping[str, np.ndarray]) -> tuple[list[str], list[np.ndarray]]:
    """The array called samples or data, or the only matrix, or else the longest vectors."""
    chosen = [name for name in arrays if name.lower() in _SAMPLES][:1]
    largest = max((array.size for array in arrays.values()), default=0)
    chosen = chosen or [name for name, array in arrays.items() if array.size == largest]
    if not chosen:
        raise ValueError("it holds no array of numbers: save the samples as one, in no struct.")
    if all(arrays[name].ndim == 1 for name in chosen) and len(chosen) > 1:
        return chosen, [arrays[name] for name in chosen]
    if len(chosen) > 1:
        raise ValueError(f"it holds the matrices {', '.join(chosen[:8])}: call one `samples`.")
    matrix = np.atleast_2d(arrays[chosen[0]])
    if matrix.ndim > 2:
        raise ValueError(f"its samples have the shape {matrix.shape}: save them as (channels, N).")
    check_channels(min(matrix.shape))
    matrix = matrix.T if len(matrix) > matrix.shape[1] else matrix
    return [""] * len(matrix), list(matrix)
