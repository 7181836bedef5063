from gnuradio import usf

nominal = usf.FrontEnd(sample_rate=59, delay=200e-6, thresholds=(1.30, 1.46), peak=9, bits=6)
board = nominal.replace(thresholds=(1.31, 1.48), delay=207e-6, noise=0.02)  # as it came out
samples = usf.simulate(board, 1000.15, amplitudes=8, length=2000, seed=1)

measured = usf.calibrate(samples, nominal, frequency=1000)
assert abs(measured.delay - 207e-6) < 1e-7
print(measured.thresholds, measured.margin)
