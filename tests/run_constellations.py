# SPDX-License-Identifier: GPL-3.0-or-later
"""Run the compiled weak_beside_strong example, and print each constellation's RMS error as JSON."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from PyQt5 import QtCore, QtWidgets

SYMBOLS, SETTLING = 600, 20

application = QtWidgets.QApplication([])
graph = runpy.run_path(sys.argv[1])[Path(sys.argv[1]).stem]()
sinks = {name: blocks.vector_sink_c() for name in ("modulo", "clipping")}
for name, sink in sinks.items():
    head = blocks.head(gr.sizeof_gr_complex, SYMBOLS)
    graph.connect(getattr(graph, f"{name}_matched"), head, sink)
graph.start()
graph.show()
while any(len(sink.data()) < SYMBOLS for sink in sinks.values()):
    application.processEvents(QtCore.QEventLoop.AllEvents, 50)
graph.stop()
graph.wait()
points = {name: np.array(sink.data()[SETTLING:]).view(float) for name, sink in sinks.items()}
print(json.dumps({name: np.std(each - np.sign(each)) for name, each in points.items()}))
