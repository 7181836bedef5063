# SPDX-License-Identifier: GPL-3.0-or-later
from fractions import Fraction

import flowgraphs as fg
import numpy as np
import traps
from gnuradio import gr, gr_unittest, usf
from gnuradio.usf.blocks.support.pacing import Pacer


def play(source):
    graph = gr.top_block()
    sinks = fg.drain(graph, source)
    fg.run(graph)
    return sinks


class qa_simulated_source(gr_unittest.TestCase):
    def test_gives_the_folded_tones_at_each_taps_instants(self):
        source = usf.simulated_source(fg.ROW_6, fg.TONES, 2.5, (0, 1, 2), dc=0.4, length=500)
        t = np.arange(500) / 59 + np.array([[0], [0], [200e-6], [200e-6]])
        signal = 0.4 + sum(2.5 * np.cos(2 * np.pi * f * t + k) for k, f in enumerate(fg.TONES))
        fg.assert_folds_of(fg.data_of(play(source)), signal, fg.ROW_6)

    def test_an_array_sees_each_tone_from_its_angle(self):
        array = usf.Array((0, 0.006, 0.015), carrier=24e9)
        front_end = fg.ROW_6.replace(iq=True, array=array)
        source = usf.simulated_source(front_end, [-900], [5], angles=[30], length=50)
        paths = np.array([0, 0, 0.006, 0.015]) * 0.5 / 299792458
        cycles = -900 * (np.arange(50) / 59 + np.array([[0], [200e-6], [0], [0]]))
        signal = 5 * np.exp(2j * np.pi * (cycles + (24e9 - 900) * paths[:, None]))
        fg.assert_folds_of(fg.data_of(play(source)), np.repeat(signal, 2, axis=0), front_end)

    def test_gives_what_the_library_simulates(self):
        faults = {"noise": 0.1, "overshoot": 0.1, "mid_fold": 0.05, "seed": 4, "length": 20_000}
        for front_end in fg.FRONT_ENDS:
            got = fg.data_of(play(usf.simulated_source(front_end, fg.TONES, 2.9, **faults)))
            expected = usf.simulate(front_end, fg.TONES, 2.9, **faults)
            np.testing.assert_allclose(got, expected, atol=1e-6)

    def test_gives_what_the_library_simulates_of_other_boards_and_signals(self):
        signal = {"decays": (0, 0.5, -0.1), "sweeps": 0.2, "length": 300}
        for thresholds in ([[0.98, 1.88], [1.88]], [[1.88], [1.88]], [[np.inf], [np.inf]]):
            front_end = fg.ROW_6.replace(thresholds=thresholds)
            got = fg.data_of(play(usf.simulated_source(front_end, fg.TONES, 2, **signal)))
            np.testing.assert_allclose(got, usf.simulate(front_end, fg.TONES, 2, **signal), 0, 1e-6)

    def test_a_period_begins_a_decaying_chirp_again(self):
        front_end = fg.ROW_6.replace(bits=None)
        source = usf.simulated_source(
            front_end, 400, 0.9, decays=2, sweeps=3, period=60, length=150
        )
        t = np.arange(150) % 60 / 59
        expected = 0.9 * np.exp(-2 * t) * np.cos(2 * np.pi * 400 * t + 3 * np.pi * t * (t - 1))
        np.testing.assert_allclose(play(source)[0].data(), expected, atol=1e-6)

    def test_phase_and_time_are_exact_beyond_sample_2_to_the_40(self):
        start, front_end = 2**45 + 12345, fg.ROW_6.replace(bits=None)
        sinks = play(usf.simulated_source(front_end, [1001.13], [0.5], start=start, length=100))
        cycles = [float(Fraction(1001.13) * (start + n) / 59 % 1) for n in range(100)]
        expected = 0.5 * np.cos(2 * np.pi * np.array(cycles))
        np.testing.assert_allclose(sinks[0].data(), expected, atol=1e-7)
        tags = [(0, "rx_rate", 59.0), (0, "rx_time", (start // 59, start % 59 / 59))]
        self.assertEqual([fg.tags_of(sink) for sink in sinks], [tags] * 4)

    def test_new_tones_and_a_new_rate_apply_in_mid_stream(self):
        graph, valves = gr.top_block(), []
        source = usf.simulated_source(fg.ROW_6.replace(bits=None), [], [], length=60_000)
        sinks = fg.drain(graph, source, valves=valves)
        graph.start()
        fg.advance(valves, 10)
        faster = fg.ROW_6.replace(sample_rate=100, bits=None)
        source.configure(front_end=faster, frequencies=[425], amplitudes=[0.5])
        fg.advance(valves)
        fg.finish(graph)
        change = fg.tags_of(sinks[0])[-1][0]
        tags = [(change, "rx_rate", 100.0), (change, "rx_time", divmod(change / 59, 1))]
        fg.assert_close(fg.tags_of(sinks[0])[2:], tags)
        expected = np.resize([0.5, 0, -0.5, 0], 60_000) * (np.arange(60_000) >= change)
        np.testing.assert_allclose(sinks[0].data(), expected, atol=1e-6)

    def test_a_length_of_0_gives_nothing(self):
        self.assertEqual(fg.data_of(play(usf.simulated_source(fg.ROW_6, 400, 1, length=0))).size, 0)

    def test_a_paced_source_gives_the_same_samples(self):
        paced, free = (
            play(usf.simulated_source(fg.ROW_6, fg.TONES, 2.9, length=300, speed=speed))
            for speed in (100, None)
        )
        np.testing.assert_array_equal(fg.data_of(paced), fg.data_of(free))

    def test_pacing_keeps_the_rate_in_short_waits(self):
        for rate in (0.5, 59, 1e5):
            waits = []
            pacer = Pacer(lambda waits=waits: sum(waits), waits.append)
            sent = sum(pacer.allow(8192, rate) for _ in range(500))
            self.assertAlmostEqual(sent, rate * sum(waits), delta=1.01)
            self.assertLessEqual(max(waits), 0.25)

    def test_refuses_impossible_settings(self):
        wrong = {"amplitudes": (1, 2), "angles": 10, "length": -1, "start": 0.5, "speed": 0}
        for name, value in (wrong | {"period": 0, "decays": (1, 2)}).items():
            with self.assertRaisesRegex(ValueError, name):
                usf.simulated_source(fg.ROW_6, fg.TONES, **{"amplitudes": 1, name: value})


class qa_simulated_source_traps(traps.SourceTraps, traps.SetterTraps, gr_unittest.TestCase):
    source_length = 500

    def make_block(self):
        return usf.simulated_source(fg.ROW_6, fg.TONES, 2.9, seed=1, noise=0.1, mid_fold=0.02)

    def changes(self):
        return [
            ("front_end", fg.ROW_6.replace(sample_rate=79), fg.ROW_6.replace(delay=(1e-4, 1e-3))),
            ("frequencies", (1, 2, 3), (1, 2, float("inf"))),
            ("amplitudes", (1, 2, 3), (1, 2)),
            ("phases", (1, 2, 3), "0"),
            ("angles", None, 10),
            ("decays", 0.1, (1, 2)),
            ("sweeps", (1, 2, 3), float("nan")),
            ("dc", 0.5, 1j),
            ("speed", 1e6, -1),
            *traps.CONVERTER_CHANGES,
        ]


if __name__ == "__main__":
    gr_unittest.run(qa_simulated_source)
