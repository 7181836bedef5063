from gnuradio import blocks, gr, usf

front = usf.FrontEnd(59, 200e-6, (0.98, 1.88), peak=9, bits=6)
source = usf.simulated_source(front, [400.3, 1001.1], [5.0, 3.0], length=200)
estimator = usf.spectral_estimator(front, 100)
synthesizer = usf.tone_synthesizer(front, output_rate=5900)
waveform = blocks.vector_sink_f()

graph = gr.top_block()
for channel in range(front.channels):
    graph.connect((source, channel), (estimator, channel))
graph.msg_connect(estimator, "spectrum", synthesizer, "spectrum")
graph.connect(synthesizer, waveform)
graph.run()
assert len(waveform.data()) == 200 * 100
