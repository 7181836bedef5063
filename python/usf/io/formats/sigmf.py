# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings: ours, with the `usf` extension, and other people's.

The sigmf package is not used: its reader fails on data that a crash has cut off in mid-sample.
"""

import json
import os
import re
import tarfile
from pathlib import Path
from typing import Any

import numpy as np

from ...model import checks
from ...model.front_end import FrontEnd
from ...model.record import check_time
from ..capture import RATE_TAG, TIME_TAG, Capture, Tag
from .limits import check_channels, check_values

EXTENSION = {"name": "usf", "version": "1.0.0", "optional": True}
FRONT_END_KEY, VALUE_KEY = "usf:front_end", "usf:value"
META, DATA = ".sigmf-meta", ".sigmf-data"

_LARGEST_META = 64 << 20
_LARGEST_COPIED = 64 << 20  # larger recordings are mapped, so that any length opens at once
_DATATYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")


def file_pair(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The metadata and data files of the recording at `path`, given with any suffix or none."""
    name = os.fspath(path)
    stem = re.sub(r"\.sigmf(-meta|-data)?$", "", name, flags=re.IGNORECASE)
    suffixes = (META.upper(), DATA.upper()) if name[len(stem) :].isupper() else (META, DATA)
    return Path(stem + suffixes[0]), Path(stem + suffixes[1])


def read_pair(path: Path) -> Capture:
    """The recording of which `path` is either file, or the common stem."""
    meta, data = file_pair(path)
    for part in (meta, data):
        if not part.is_file():
            raise ValueError(f"{part.name} is missing: keep both files of a recording together.")
    with open(meta, "rb") as file:
        return _read(file.read(_LARGEST_META + 1), data, 0, data.stat().st_size)


def read_archive(path: Path) -> Capture:
    """The one recording in a .sigmf archive."""
    try:
        with tarfile.open(path, "r:") as archive:
            members = [member for member in archive if member.isfile() and not member.issparse()]
    except tarfile.TarError:
        raise ValueError("it is a damaged SigMF archive: save it again.") from None
    metas, datas = ([m for m in members if m.name.endswith(end)] for end in (META, DATA))
    if len(metas) != 1 or len(datas) != 1:
        raise ValueError("the archive must hold exactly one SigMF recording: unpack it.")
    with open(path, "rb") as file:
        file.seek(metas[0].offset_data)
        text = file.read(min(metas[0].size, _LARGEST_META + 1))
    return _read(text, path, datas[0].offset_data, datas[0].size)


def _read(text: bytes, data: Path, offset: int, size: int) -> Capture:
    if len(text) > _LARGEST_META:
        raise ValueError(f"its metadata is larger than the limit of {_LARGEST_META >> 20} MiB.")
    try:
        meta = json.loads(text)
        settings = dict(meta["global"])
        captures = [dict(capture) for capture in meta.get("captures", [])]
        annotations = [dict(annotation) for annotation in meta.get("annotations", [])]
        extensions = [dict(extension) for extension in settings.get("core:extensions", [])]
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"its metadata is not SigMF's JSON in UTF-8 ({cause}): mend it.") from None
    _check_extensions(extensions)
    if settings.get("core:trailing_bytes") or any(c.get("core:header_bytes") for c in captures):
        raise ValueError("its data file holds more than samples: convert it to plain SigMF.")
    samples, notes = _samples(settings, data, offset, size)
    rate = settings.get("core:sample_rate")
    rate = None if rate is None else checks.positive("core:sample_rate", rate)
    front_end = None
    if FRONT_END_KEY in settings:
        front_end = FrontEnd.from_dict(settings[FRONT_END_KEY])
        rate = rate or front_end.sample_rate
    tags = _tags(annotations, samples.shape[1])
    return Capture(samples, rate, front_end, tags=tags, notes=notes)


def _check_extensions(extensions: list[dict[str, Any]]) -> None:
    major = str(EXTENSION["version"]).partition(".")[0]
    for extension in extensions:
        version = str(extension.get("version"))
        if extension.get("name") == EXTENSION["name"] and version.partition(".")[0] != major:
            raise ValueError(
                f"recording version {version} is unknown to this release, which reads "
                f"version {major}: upgrade gr-usf."
            )


def _samples(
    settings: dict[str, Any], data: Path, offset: int, size: int
) -> tuple[np.ndarray, tuple[str, ...]]:
    datatype = settings.get("core:datatype")
    match = _DATATYPE.fullmatch(str(datatype))
    if not match:
        raise ValueError(f"core:datatype {datatype!r} is not one of SigMF's, such as rf32_le.")
    order, parts = ">" if match[3] == "_be" else "<", 2 if match[1] == "c" else 1
    part = np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}")
    channels = checks.whole("core:num_channels", settings.get("core:num_channels", 1), 1)
    check_channels(channels)
    count, torn = divmod(size, channels * parts * part.itemsize)
    if not count:
        raise ValueError("it holds no samples: record it again.")
    notes = ["The recording was cut off: its last, incomplete sample is left out."] * bool(torn)
    values = np.asarray(np.memmap(data, part, "r", offset, (count, channels * parts)))
    if part.kind != "f":
        notes.append("The recording holds integers, and each count is read as one volt.")
    if part.kind != "f" or not part.isnative or size <= _LARGEST_COPIED:
        check_values(values.size)
        values = values.astype(part.newbyteorder("=") if part.kind == "f" else float)
    if parts == 2:
        values = values.view(f"c{2 * values.itemsize}")
    return values.T, tuple(notes)


def _tags(annotations: list[dict[str, Any]], length: int) -> tuple[Tag, ...]:
    tags = []
    for annotation in annotations:
        if VALUE_KEY in annotation:
            offset = checks.whole("core:sample_start", annotation.get("core:sample_start"), 0)
            key, value = str(annotation.get("core:label")), annotation[VALUE_KEY]
            if key == RATE_TAG:
                value = checks.positive(RATE_TAG, value)
            elif key == TIME_TAG:
                value = list(check_time(value))
            if offset < length:
                tags.append(Tag(offset, key, value))
    return tuple(sorted(tags, key=lambda tag: tag.offset))
