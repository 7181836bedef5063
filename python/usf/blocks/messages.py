# SPDX-License-Identifier: GPL-3.0-or-later
"""Every port name, tag and message that the blocks exchange, as PMTs."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ..model import checks
from ..model.record import Report, RxTime, check_time, from_record, to_record
from ..model.spectrum import Spectrum

Pmt = Any

SPECTRUM_PORT = pmt.intern("spectrum")
RADAR_PORT = pmt.intern("radar")

RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
FAULT = pmt.intern("usf_fault")
RESTART = "restart"  # a gap of unknown length lies just before the tagged sample
FAULT_KINDS = ("lost", "garbled", "over_range", "overrun", RESTART)

MOST_SENTENCES = 10_000
_sentences: dict[str, Pmt] = {}
_key = lru_cache(maxsize=None)(pmt.intern)


def encode_time(rx_time: RxTime) -> Pmt:
    """The value of an `rx_time` tag."""
    return pmt.make_tuple(pmt.from_uint64(int(rx_time[0])), pmt.from_double(float(rx_time[1])))


def decode_time(value: Pmt) -> RxTime:
    """The inverse of `encode_time`. Raises ValueError if `value` is no time."""
    return check_time(_to_python(value))


def encode_rate(sample_rate: float) -> Pmt:
    """The value of an `rx_rate` tag."""
    return pmt.from_double(float(sample_rate))


def decode_rate(value: Pmt) -> float:
    """The inverse of `encode_rate`. Raises ValueError if `value` is no rate."""
    return checks.positive("rx_rate", _to_python(value))


def encode_fault(kind: str, count: int = 1) -> Pmt:
    """The value of a `usf_fault` tag, which marks the first of `count` samples."""
    if kind not in FAULT_KINDS:
        raise ValueError(f"kind must be one of {', '.join(FAULT_KINDS)}, not {kind!r}.")
    return pmt.to_pmt({"kind": kind, "count": int(count)})


def decode_fault(value: Pmt) -> tuple[str, int]:
    """The inverse of `encode_fault`. Raises ValueError if `value` is no fault."""
    fault = _to_python(value)
    if not isinstance(fault, dict) or not isinstance(fault.get("kind"), str):
        raise ValueError("usf_fault must be a dictionary with a kind and a count.")
    return fault["kind"], checks.whole("count", fault.get("count"), 0)


def encode(
    spectrum: Spectrum,
    offset: int | None = 0,
    rx_time: RxTime | None = None,
    sample_rate: float | None = None,
) -> Pmt:
    """The `spectrum` message of one frame, under the keys of `model.record.to_record`."""
    message = pmt.make_dict()
    for key, value in reversed(to_record(spectrum, offset, rx_time, sample_rate).items()):
        message = pmt.acons(_key(key), _ENCODERS.get(key, _reals)(value), message)
    return message


def decode(message: Pmt) -> Report:
    """The inverse of `encode`. Raises ValueError if `message` is malformed."""
    try:
        if not isinstance(message, pmt.pmt_base) or not pmt.is_dict(message):
            raise ValueError("it is not a dictionary.")
        return from_record(_to_python(message) or {})
    except ValueError as error:
        raise ValueError(f"this is not a spectrum message: {error}") from None


def encode_radar(
    rx_time: RxTime, frequencies: np.ndarray, powers: np.ndarray, phases: np.ndarray
) -> Pmt:
    """A message as gr-radar's peak detectors send it: a list of (symbol, value) lists."""
    vectors = {"frequency": frequencies, "power": powers, "phase": phases}
    entries = [
        pmt.list2(_key(key), pmt.init_f32vector(len(values), values.tolist()))
        for key, values in vectors.items()
    ]
    return pmt.list4(pmt.list2(RX_TIME, encode_time(rx_time)), *entries)


def _to_python(value: Pmt) -> Any:
    try:
        return pmt.to_python(value)
    except (ValueError, TypeError, RuntimeError):
        raise ValueError("it holds a value that Python cannot read.") from None


def _sentence(text: str) -> Pmt:
    """GNU Radio never frees a symbol, so a long run must not keep making new ones."""
    if text not in _sentences and len(_sentences) >= MOST_SENTENCES:
        return pmt.intern(re.sub(r"[-+]?\d+([.,]\d+)*(e[-+]?\d+)?", "...", text))
    return _sentences.setdefault(text, pmt.intern(text))


def _problems(problems: list[str]) -> Pmt:
    vector = pmt.make_vector(len(problems), pmt.PMT_NIL)
    for index, problem in enumerate(problems):
        pmt.vector_set(vector, index, _sentence(problem))
    return vector


def _reals(values: np.ndarray) -> Pmt:
    return pmt.init_f64vector(len(values), np.asarray(values, dtype=float).tolist())


def _phasors(values: np.ndarray) -> Pmt:
    return pmt.init_c64vector(values.size, values.astype(complex).ravel().tolist())


def _dc(value: complex) -> Pmt:
    return pmt.from_complex(value) if isinstance(value, complex) else pmt.from_double(value)


_ENCODERS: dict[str, Callable[[Any], Pmt]] = {
    "version": pmt.from_long,
    "offset": pmt.from_uint64,
    "rx_time": encode_time,
    "ok": pmt.from_bool,
    "problems": _problems,
    "dc": _dc,
    "residual_rms": pmt.from_double,
    "sample_rate": pmt.from_double,
    "frame_length": pmt.from_long,
    "iq": pmt.from_bool,
    "decoded": pmt.from_bool,
    "tap_phasors": _phasors,
}
