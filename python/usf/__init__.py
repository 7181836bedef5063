# SPDX-License-Identifier: GPL-3.0-or-later
"""Tones far too fast and far too large for the converter, from modulo samples."""

from importlib import import_module
from typing import Any

from . import old_names
from .estimation.api import estimate, estimate_frames
from .estimation.waveform.api import unfold
from .model.array import Array
from .model.bounds import angle_bound, delay_frequency_bound, frequency_bound
from .model.folding import fold
from .model.front_end import FrontEnd
from .model.spectrum import Spectrum
from .model.waveform import Doubt, Waveform
from .simulation.simulator import simulate
from .version import __version__

old_names.install()

_LOADED_ON_USE = {
    "Capture": "io.capture",
    "Tracker": "estimation.tracking.tracker",
    "Fmcw": "model.fmcw",
    "Targets": "model.fmcw",
    "calibrate": "bench.calibration",
    "find_targets": "estimation.tracking.ranges",
    "fmcw_beats": "simulation.beats",
    "plan": "bench.planning",
    "read_capture": "io.reading",
}

BLOCKS = (
    "capture_sink",
    "capture_source",
    "delayed_sampler",
    "fmcw_bridge",
    "modulo_adc_source",
    "modulo_fold",
    "radar_bridge",
    "residue_separator",
    "simulated_source",
    "spectral_estimator",
    "spectrum_display",
    "tone_synthesizer",
    "tone_tracker",
)

# The blocks stay out, so that `import *` works without GNU Radio.
__all__ = [
    "Array",
    "Doubt",
    "FrontEnd",
    "Spectrum",
    "Waveform",
    "__version__",
    "angle_bound",
    "delay_frequency_bound",
    "estimate",
    "estimate_frames",
    "fold",
    "frequency_bound",
    "simulate",
    "unfold",
    *_LOADED_ON_USE,
]


def __getattr__(name: str) -> Any:
    if name in _LOADED_ON_USE:
        return getattr(import_module(f".{_LOADED_ON_USE[name]}", __name__), name)
    if name not in BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f".blocks.{name}", __name__), name)
    except ImportError as error:
        missing = error.name or ""
        if missing.startswith(__name__) or missing.partition(".")[0] not in ("gnuradio", "pmt"):
            raise
        raise ImportError(
            f"usf.{name} is a GNU Radio block, and this Python cannot import GNU Radio: install "
            "it (Debian, Ubuntu: sudo apt install gnuradio), then run `usf doctor`."
        ) from error


def __dir__() -> list[str]:
    return sorted({*globals(), *_LOADED_ON_USE, *BLOCKS})
