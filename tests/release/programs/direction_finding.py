from gnuradio import usf

half_wave = 299792458 / 24e9 / 2
array = usf.Array([n * half_wave for n in range(4)], carrier=24e9)
front = usf.FrontEnd(211, 100e-6, (0.98, 1.88), peak=9, bits=6, iq=True, array=array)
samples = usf.simulate(front, [-1730, 950], 3.0, length=128, angles=[35, -10], noise=0.02, seed=1)

spectrum = usf.estimate(samples, front)
assert spectrum.ok
print(spectrum.angles.round())  # [ 35. -10.]
