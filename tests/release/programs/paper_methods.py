from gnuradio import usf

front = usf.FrontEnd(sample_rate=11, delay=50e-6, thresholds=(1.0, 1.01), peak=50)
samples = usf.simulate(front, [5000.3, 6001.1, 7002.9], amplitudes=16, length=13)
channels = [samples[0], samples[1], samples[2, :7], samples[3, :7]]  # 6K+4 = 40 samples
spectrum = usf.estimate(channels, front, tones=3, method="exact")
assert spectrum.ok and abs(spectrum.frequencies[2] - 7002.9) < 1e-6

front = usf.FrontEnd(sample_rate=59, delay=200e-6, thresholds=(0.98, 1.88), peak=9, bits=6)
samples = usf.simulate(front, [400.4, 701.2, 999.1], amplitudes=2.9, noise=0.02, seed=1)
assert usf.estimate(samples, front, tones=3, method="robust").ok
