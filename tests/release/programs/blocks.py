import pmt
from gnuradio import blocks, gr, usf

front = usf.FrontEnd(sample_rate=59, delay=200e-6, thresholds=(0.98, 1.88), peak=9, bits=6)
source = usf.simulated_source(front, [400.31, 700.77, 1001.13], 2.9, length=300)
estimator = usf.spectral_estimator(front, frame_length=100)
store = blocks.message_debug()

graph = gr.top_block()
for channel in range(front.channels):
    graph.connect((source, channel), (estimator, channel))
graph.msg_connect(estimator, "spectrum", store, "store")
graph.run()

for index in range(store.num_messages()):
    message = pmt.to_python(store.get_message(index))
    print(message["offset"], message["ok"], message["frequencies"])

source.configure(frequencies=[440.3, 880.9], amplitudes=[5.0, 3.0])
