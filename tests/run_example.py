# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a compiled example, and print as JSON what each of its displays got and shows.

    run_example.py COMPILED.py FRAMES [SLIDER=VALUE ...]

Simulated sources and throttles are sped up. A sound card is replaced by a tone of 0.5 at 440 Hz.
"""

import json
import runpy
import sys
from pathlib import Path

from gnuradio import analog, audio, blocks, gr, usf
from gnuradio.usf.blocks.support import messages
from gnuradio.usf.model.record import to_json, to_record
from PyQt5 import QtCore, QtWidgets


def listen_to(display):
    received, handle = [], display.handle_spectrum

    def keep(message):
        handle(message)
        received.append(message)

    display.handle_spectrum = keep
    return received


def table(widget):
    """The cells under each heading of a display's table."""
    cells = widget.table
    return {
        cells.horizontalHeaderItem(column).text(): [
            cells.item(row, column).text() for row in range(cells.rowCount())
        ]
        for column in range(cells.columnCount())
    }


def main(compiled, frames, *sliders):
    application = QtWidgets.QApplication([])
    audio.source = lambda rate, *_: analog.sig_source_f(rate, analog.GR_COS_WAVE, 440, 0.5)
    audio.sink = lambda *_: blocks.null_sink(gr.sizeof_float)
    graph = runpy.run_path(compiled)[Path(compiled).stem]()
    for name, value in (slider.split("=") for slider in sliders):
        getattr(graph, f"set_{name}")(float(value))
    displays = {}
    for name, block in vars(graph).items():
        if isinstance(block, usf.spectrum_display):
            displays[name] = block.qwidget(), listen_to(block)
        elif isinstance(block, usf.simulated_source):
            block.set_speed(20 * block.settings["speed"])
        elif isinstance(block, blocks.throttle):
            block.set_sample_rate(20 * block.sample_rate())
    graph.start()
    graph.show()
    while any(len(received) < int(frames) for _, received in displays.values()):
        application.processEvents(QtCore.QEventLoop.WaitForMoreEvents)
    graph.stop()
    graph.wait()
    result = {}
    for name, (widget, received) in displays.items():
        widget.refresh()
        reports = map(messages.decode, received[: int(frames)])
        records = [json.loads(to_json(to_record(*report))) for report in reports]
        result[name] = {"frames": records, "verdict": widget.verdict.text(), "table": table(widget)}
    print(f"\n{json.dumps(result)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
