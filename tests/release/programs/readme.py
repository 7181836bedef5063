from gnuradio import usf

front = usf.FrontEnd(sample_rate=59, delay=200e-6, thresholds=(0.98, 1.88), peak=9, bits=6)
samples = usf.simulate(front, [400.3, 700.8, 1001.1], amplitudes=2.9, noise=0.05, seed=1)
spectrum = usf.estimate(samples, front)  # samples: (4 channels, 100)
print(spectrum.ok, spectrum.frequencies.round(1))  # True [ 400.3  700.8 1001.1]
