# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing an unfolded waveform: CSV, WAV, NumPy or SigMF, by the name's suffix."""

import errno
import math
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ..model.front_end import FrontEnd
from ..model.waveform import Waveform
from .capture import Stretch, Tag
from .formats.sigmf import DATA, META, file_pair
from .recording import Recorder

_ROWS = 1 << 16  # written at a time


class Unfolded(NamedTuple):
    """A waveform, with what its files say about it. Each of `stretches` has its own rate."""

    waveform: Waveform
    front_end: FrontEnd
    stretches: list[Stretch]
    tags: Iterable[Tag] = ()

    def times(self) -> np.ndarray:
        """Seconds from the first sample. A restart's gap is not known, and counts as none."""
        parts, begun = [np.empty(0)], 0.0
        for start, stop, rate in self.stretches:
            interval = 1 / (rate or self.front_end.sample_rate)
            parts.append(begun + interval * np.arange(stop - start))
            begun += interval * (stop - start)
        return np.concatenate(parts)

    def columns(self) -> np.ndarray:
        """Real numbers as (N, columns): each tap, or its I and Q."""
        return np.ascontiguousarray(self.waveform.samples.T).view(float)


_Progress = Callable[[int], None]


def _csv(file: BinaryIO, unfolded: Unfolded, progress: _Progress) -> None:
    taps, parts = unfolded.front_end.taps, (" I", " Q") if unfolded.front_end.iq else ("",)
    names = [f"Tap {tap + 1}{part}" for tap in range(taps) for part in parts]
    file.write(f"{','.join(['Time (s)', *names, 'Trusted'])}\n".encode())
    columns = unfolded.times(), unfolded.columns(), unfolded.waveform.trusted
    line = "%.12g," + "%.9g," * len(names) + "%d\n"
    for start in range(0, len(columns[0]), _ROWS):
        rows = np.column_stack([column[start : start + _ROWS] for column in columns])
        file.write((line * len(rows) % tuple(rows.ravel().tolist())).encode())
        progress(len(rows))


def _wav(file: BinaryIO, unfolded: Unfolded, progress: _Progress) -> None:
    from scipy.io import wavfile

    wavfile.write(file, round(unfolded.front_end.sample_rate), unfolded.columns().astype("<f4"))


def _npy(file: BinaryIO, unfolded: Unfolded, progress: _Progress) -> None:
    np.save(file, unfolded.waveform.samples)


def _npz(file: BinaryIO, unfolded: Unfolded, progress: _Progress) -> None:
    waveform, rate = unfolded.waveform, unfolded.front_end.sample_rate
    runs = np.array(waveform.runs, int).reshape(-1, 2)
    np.savez(file, samples=waveform.samples, sample_rate=rate, trusted=waveform.trusted, runs=runs)


_WRITERS = {".csv": _csv, ".wav": _wav, ".npy": _npy, ".npz": _npz}
_SIGMF = (".sigmf", META, DATA)


def files_for(path: Path, front_end: FrontEnd | None = None) -> tuple[Path, ...]:
    """The files that `write_waveform` would make. Raises if it could not."""
    suffix = path.suffix.lower()
    if suffix not in (*_WRITERS, *_SIGMF):
        raise ValueError(f"{path} must end in {', '.join(_WRITERS)} or {META}, to name its format.")
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder: create it first", str(path.parent))
    if suffix == ".wav" and front_end is not None:
        octets = 4 * front_end.taps * (1 + front_end.iq) * round(front_end.sample_rate)
        if not 0 < octets < 1 << 32:
            raise ValueError(f"WAV cannot state {front_end.sample_rate:g} Hz: use another format.")
    return file_pair(path.with_suffix(META)) if suffix in _SIGMF else (path,)


def _without_folds(front_end: FrontEnd) -> FrontEnd:
    """The board that would have recorded the taps as they are."""
    plain = dict.fromkeys(("bits", "noise", "offsets", "gains", "imbalance"))
    return front_end.replace(thresholds=[[math.inf]] * front_end.taps, **plain)


def write_waveform(
    path: Path, unfolded: Unfolded, progress: _Progress = lambda count: None
) -> None:
    """Write the file, in place of any that is there. `progress` is told of samples written."""
    first, *others = files_for(path, unfolded.front_end)
    if others:
        with Recorder(first, _without_folds(unfolded.front_end), overwrite=True) as recorder:
            recorder.write(
                unfolded.waveform.samples, sorted(unfolded.tags, key=lambda tag: tag.offset)
            )
        if recorder.dropped_tags:
            warnings.warn(
                f"{first} lacks {recorder.dropped_tags} tags, as they are too many: "
                ".npz and .csv mark every untrusted sample.",
                stacklevel=2,
            )
        return
    # A failure or an interruption must leave neither half a file nor a damaged old one.
    draft = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        with open(draft, "wb") as file:
            _WRITERS[path.suffix.lower()](file, unfolded, progress)
        os.replace(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
