# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole flowgraphs, on simulated and on recorded signals."""

from fractions import Fraction

import flowgraphs as fg
import numpy as np
from gnuradio import blocks, gr, gr_unittest, usf
from scipy.io import wavfile
from scipy.optimize import minimize_scalar
from shared_data import shared_file


def records_of(graph, estimator, cut=fg.CUTS[-1]):
    inbox = fg.Inbox(graph, estimator)
    fg.run(graph, cut)
    return inbox.records


def spectral_peak(signal, rate, low, high):
    """Hertz at which the unwindowed spectrum of `signal` is largest."""
    radians = 2 * np.pi * np.arange(len(signal)) / rate
    found = minimize_scalar(
        lambda f: -abs(signal @ np.exp(-1j * f * radians)),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return found.x


class qa_chains(gr_unittest.TestCase):
    def assert_tones(self, records, count):
        self.assertEqual([record["ok"] for record in records], [True] * count)
        for record in records:
            np.testing.assert_allclose(record["frequencies"], fg.TONES, atol=0.005)
            np.testing.assert_allclose(record["amplitudes"], 2.9, atol=0.02)

    def test_sampler_separator_and_estimator_find_the_tones_however_the_stream_is_cut(self):
        t = np.arange(150_000) / 44100
        signal, results = sum(2.9 * np.cos(2 * np.pi * f * t) for f in fg.TONES), []
        for cut in (100, fg.CUTS[-1]):
            graph, sampler = gr.top_block(), usf.delayed_sampler(44100, fg.ROW_6)
            separator = usf.residue_separator(fg.ROW_6)
            estimator = usf.spectral_estimator(fg.ROW_6, 100, unfolded=True)
            fg.feed(graph, sampler, signal)
            fg.link(graph, sampler, separator)
            fg.link(graph, separator, estimator)
            results.append(records_of(graph, estimator, cut))
        self.assert_tones(results[0], 2)
        fg.assert_close(*results)

    def test_phase_and_time_are_exact_beyond_sample_2_to_the_40(self):
        start, graph = 2**44 + 1, gr.top_block()
        estimator = usf.spectral_estimator(fg.ROW_6, 100)
        source = usf.simulated_source(fg.ROW_6, fg.TONES, 2.9, start=start, length=300)
        fg.link(graph, source, estimator)
        records = records_of(graph, estimator)
        self.assert_tones(records, 3)
        for n, record in enumerate(records):
            time = Fraction(start + 100 * n, 59)
            self.assertEqual(record["rx_time"][0], time // 1)
            self.assertAlmostEqual(record["rx_time"][1], float(time % 1), places=14)
            expected = np.exp([2j * np.pi * float(Fraction(f) * time % 1) for f in fg.TONES])
            np.testing.assert_allclose(np.exp(1j * record["phases"]), expected, atol=0.01)

    def test_time_stays_true_across_unlock_though_samples_are_dropped(self):
        graph, estimator = gr.top_block(), usf.spectral_estimator(fg.ROW_6, 100, tones=3)
        fg.link(graph, usf.simulated_source(fg.ROW_6, fg.TONES, 2.9), estimator)
        inbox = fg.Inbox(graph, estimator)
        graph.start(730)
        for _ in range(3):
            inbox.wait_for(len(inbox.messages) + 10)
            graph.lock()
            graph.unlock()
        inbox.wait_for(len(inbox.messages) + 10)
        fg.stop(graph)
        trusted = [record for record in inbox.records if record["ok"]]
        self.assertGreaterEqual(len(trusted), len(inbox.messages) - 3)
        for record in trusted:
            expected = np.exp(2j * np.pi * np.array(fg.TONES) * sum(record["rx_time"]))
            np.testing.assert_allclose(np.exp(1j * record["phases"]), expected, atol=0.01)

    def test_the_mains_at_6_8_hz_is_within_a_millihertz_of_the_full_rate_peak(self):
        path = shared_file("mains_400hz.wav")
        front_end = usf.FrontEnd(400 / 59, 2.5e-3, (0.058, 0.0645), peak=0.52, bits=6)
        graph, sampler = gr.top_block(), usf.delayed_sampler(400, front_end)
        estimator = usf.spectral_estimator(front_end, 64)
        graph.connect(blocks.wavfile_source(str(path), False), sampler)
        fg.link(graph, sampler, estimator)
        records = records_of(graph, estimator)
        self.assertEqual([record["ok"] for record in records], [True] * 51)
        frames = wavfile.read(path)[1][: 51 * 64 * 59].reshape(51, -1).astype(float)
        for record, frame in zip(records, frames, strict=True):
            strongest = record["frequencies"][np.argmax(record["amplitudes"])]
            self.assertAlmostEqual(strongest, spectral_peak(frame, 400, 49.95, 50.05), delta=1e-3)

    def test_a_real_modulo_converters_samples_give_1000_and_8000_hz(self):
        rows = usf.read_capture(shared_file("modulo_4ch.csv")).samples
        front_end = usf.FrontEnd(1e5 / 13, 10e-6, (0.39575, 0.7), 2.2, offsets=(0.1797, 0) * 2)
        graph, estimator = gr.top_block(), usf.spectral_estimator(front_end, 39)
        fg.feed(graph, estimator, rows)
        (record,) = records_of(graph, estimator)
        self.assertTrue(record["ok"], record["problems"])
        np.testing.assert_allclose(record["frequencies"], [1000, 8000], atol=5)


if __name__ == "__main__":
    gr_unittest.run(qa_chains)
