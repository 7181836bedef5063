# SPDX-License-Identifier: GPL-3.0-or-later
"""Released paths of modules that live elsewhere, so that programs written against them work."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "blocks.base": "blocks.support.base",
    "blocks.companion": "blocks.support.companion",
    "blocks.converting": "blocks.support.converting",
    "blocks.demo_flowgraph": "blocks.support.demo_flowgraph",
    "blocks.display": "blocks.support.display",
    "blocks.display.plots": "blocks.support.display.plots",
    "blocks.display.readout": "blocks.support.display.readout",
    "blocks.display.view": "blocks.support.display.view",
    "blocks.display.widget": "blocks.support.display.widget",
    "blocks.lifetime": "blocks.support.workarounds.lifetime",
    "blocks.messages": "blocks.support.messages",
    "blocks.pacing": "blocks.support.pacing",
    "blocks.recorded_tags": "blocks.support.recorded_tags",
    "blocks.relay": "blocks.support.relay",
    "blocks.serialised": "blocks.support.workarounds.serialised",
    "blocks.source": "blocks.support.workarounds.source",
    "blocks.subscribers": "blocks.support.workarounds.subscribers",
    "blocks.tagged_framer": "blocks.support.tagged_framer",
    "blocks.tags": "blocks.support.tags",
    "estimation.aliases": "estimation.resolving.aliases",
    "estimation.angles": "estimation.resolving.angles",
    "estimation.lookup": "estimation.unfolding.lookup",
    "estimation.track": "estimation.tracking.track",
    "estimation.tracker": "estimation.tracking.tracker",
    "io.devices.file": "io.devices.back_ends.file",
    "io.devices.picoscope": "io.devices.back_ends.picoscope",
    "io.devices.serial_board": "io.devices.back_ends.serial_board",
    "io.devices.serial_frames": "io.devices.back_ends.serial_frames",
    "io.devices.serial_text": "io.devices.back_ends.serial_text",
    "io.devices.sigrok": "io.devices.back_ends.sigrok",
    "io.devices.sigrok_output": "io.devices.back_ends.sigrok_output",
    "io.devices.timeline": "io.devices.sample_counter",
    "io.formats.columns": "io.tables.columns",
    "io.formats.decoding": "io.text.decoding",
    "io.formats.dialect": "io.text.dialect",
    "io.formats.header": "io.text.header",
    "io.formats.layout": "io.text.layout",
    "io.formats.limits": "io.limits",
    "io.formats.rows": "io.text.rows",
    "io.formats.timebase": "io.tables.timebase",
    "io.formats.units": "io.tables.units",
    "model.converter": "simulation.converter",
    "model.experiments": "simulation.experiments",
    "model.framing": "streaming.framing",
    "model.interpolation": "simulation.interpolation",
    "model.oscillator": "simulation.oscillator",
    "model.resampler": "simulation.resampler",
    "model.sample_buffer": "streaming.sample_buffer",
    "model.simulator": "simulation.simulator",
    "model.synthesis": "streaming.synthesis",
    "model.timeline": "streaming.timeline",
}
CLASSES = {
    "blocks.tags": {"Tag": "StreamTag"},
    "io.devices.timeline": {"Timeline": "SampleCounter"},
}
_PREFIX = f"{__package__}."


class OldNames(MetaPathFinder, Loader):
    """Answers an import of an old path with the module itself, not with a copy."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        is_old = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MODULES
        return ModuleSpec(name, self) if is_old else None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PREFIX)
        moved = sys.modules[module.__name__] = import_module(_PREFIX + MODULES[old])
        for old_class, new_class in CLASSES.get(old, {}).items():
            setattr(moved, old_class, getattr(moved, new_class))


def install() -> None:
    """First in line: within a moved package, the usual finder would load a second copy."""
    sys.meta_path.insert(0, OldNames())
