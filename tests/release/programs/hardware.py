import numpy as np
import pmt
from gnuradio import blocks, gr, usf

front = usf.FrontEnd(sample_rate=59, delay=200e-6, thresholds=(1.30, 1.46), peak=9)
np.save("bench.npy", usf.simulate(front, [400.3, 700.8, 1001.1], 2.9, length=300))

graph = gr.top_block()
source = usf.modulo_adc_source("file:bench.npy", front, length=300)
estimator = usf.spectral_estimator(front, frame_length=100)
store = blocks.message_debug()
for port in range(front.channels):
    graph.connect((source, port), (estimator, port))
graph.msg_connect(estimator, "spectrum", store, "store")
graph.run()

for index in range(store.num_messages()):
    spectrum = pmt.to_python(store.get_message(index))
    print(spectrum["ok"], spectrum["frequencies"].round(2))  # True [ 400.3  700.8 1001.1]
