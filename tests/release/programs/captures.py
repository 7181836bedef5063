import numpy as np
from gnuradio import usf

front = usf.FrontEnd(sample_rate=59, delay=200e-6, thresholds=(0.98, 1.88), peak=9, bits=6)
volts = usf.simulate(front, [400.3, 700.8, 1001.1], 2.9)
table = np.vstack([np.arange(100) / 59 * 1e3, volts * 1e3]).T
np.savetxt(
    "scope.csv", table, "%.6f", ";", header="Time;A;B;C;D\n(ms);(mV);(mV);(mV);(mV)", comments=""
)

capture = usf.read_capture("scope.csv").fitted_to(front)
spectrum = usf.estimate(capture.samples, capture.front_end)
assert spectrum.ok and np.allclose(spectrum.frequencies, [400.3, 700.8, 1001.1], atol=0.01)

from gnuradio import gr

source = usf.capture_source("scope.csv", front)
sink = usf.capture_sink("bench", source.front_end)
graph = gr.top_block()
for channel in range(front.channels):
    graph.connect((source, channel), (sink, channel))
graph.run()

assert usf.read_capture("bench").front_end == front
