from gnuradio import usf

front = usf.FrontEnd(sample_rate=59, delay=200e-6, thresholds=(0.98, 1.88), peak=9, bits=6)
samples = usf.simulate(front, [400.3, 700.8, 1001.1], 2.9, length=100, noise=0.02, seed=1)

spectrum = usf.estimate(samples, front)
assert spectrum.ok, spectrum.problems
print(spectrum.frequencies.round(2))  # [ 400.3  700.8 1001.1]
