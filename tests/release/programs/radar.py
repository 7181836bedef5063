from gnuradio import usf

hertz_per_speed = 2 * 24e9 / 299792458
front = usf.FrontEnd(211, 100e-6, (0.98, 1.88), peak=9, bits=6, iq=True)
shifts = [20 * hertz_per_speed, -12 * hertz_per_speed]
samples = usf.simulate(front, shifts, [7.5, 0.3], length=128, noise=0.02, seed=1)

spectrum = usf.estimate(samples, front)
assert spectrum.ok
print((spectrum.frequencies / hertz_per_speed).round(2))  # [-12.  20.]
