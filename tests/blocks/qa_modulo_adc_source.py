#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""modulo_adc_source in flowgraphs, on each back end."""

import gc
import tempfile
import time
from unittest import mock

import flowgraphs as fg
import numpy as np
import stand_ins
import traps
from gnuradio import gr, gr_unittest, usf
from gnuradio.usf.io.devices.backlog import Backlog
from numpy.testing import assert_allclose, assert_array_equal
from stand_ins import lines, wait_until

FRONT = fg.ROW_6
SAMPLES = usf.simulate(FRONT, fg.TONES, 2.9, length=400).round(4)
BANNER = b"Modulo ADC 1.0: 4 channels, 59 Hz\r\n"


def values_of(sink, key):
    return [(offset, value) for offset, name, value in fg.tags_of(sink) if name == key]


def faults_of(sink):
    return [(at, fault["kind"], fault["count"]) for at, fault in values_of(sink, "usf_fault")]


class SourceCase(gr_unittest.TestCase):
    def board(self):
        board = stand_ins.Board()
        self.addCleanup(board.unplug)
        return board

    def file(self, samples):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        np.save(f"{folder.name}/samples.npy", samples)
        return f"file:{folder.name}/samples.npy"

    def wire(self, device, front_end=FRONT, **settings):
        self.graph = gr.top_block()
        self.source = usf.modulo_adc_source(device, front_end, **settings)
        self.source.log = mock.Mock()
        self.addCleanup(self.source.close)
        self.sinks = fg.drain(self.graph, self.source)

    def wait_for(self, count):
        wait_until(lambda: all(len(sink.data()) >= count for sink in self.sinks))


class qa_modulo_adc_source(SourceCase):
    def test_a_file_plays_the_same_however_it_is_cut(self):
        samples = SAMPLES.astype(np.float32)
        samples[1, 50], samples[:, 200:203] = np.inf, np.nan
        for cut in fg.CUTS:
            self.wire(self.file(samples))
            fg.run(self.graph, cut)
            assert_array_equal(fg.data_of(self.sinks), np.where(np.isinf(samples), np.nan, samples))
            self.assertIsNone(self.source.failure)
            for sink in self.sinks:
                self.assertEqual(faults_of(sink), [(50, "over_range", 1), (200, "lost", 3)])
                self.assertEqual(values_of(sink, "rx_rate"), [(0, 59.0)])
                self.assertEqual(values_of(sink, "rx_time"), [(0, (0, 0.0))])

    def test_ports_follow_the_front_end(self):
        array = usf.Array((0, 0.1, 0.2))
        for changes in ({"iq": True}, {"delay": (50e-6, 2e-3)}, {"iq": True, "array": array}):
            front_end = FRONT.replace(**changes)
            samples = usf.simulate(front_end, fg.TONES, 2.9)
            self.wire(self.file(samples), front_end)
            fg.run(self.graph)
            assert_allclose(fg.data_of(self.sinks), samples, atol=1e-6)

    def test_too_few_inputs_are_refused_at_construction(self):
        with self.assertRaisesRegex(ValueError, "samples.npy: .* 3 channels .* needs 4"):
            usf.modulo_adc_source(self.file(SAMPLES[:3]), FRONT)

    def test_sigrok_streams_at_its_own_rate(self):
        stand_ins.need_program("sigrok-cli")
        self.wire("sigrok:demo", FRONT.replace(sample_rate=200.3), length=20)
        fg.run(self.graph)
        assert_allclose(self.sinks[1].data(), 10 * np.sin(np.arange(20) * np.pi / 10), atol=1e-4)
        self.assertEqual(values_of(self.sinks[3], "rx_rate"), [(0, 200.0)])

    def test_rx_time_is_when_the_first_sample_was_taken(self):
        board = self.board()
        self.wire(board.device, length=59)
        before = time.time()
        board.send(stand_ins.frame(0, np.zeros((4, 60))))
        fg.run(self.graph)
        [(offset, rx_time)] = values_of(self.sinks[0], "rx_time")
        self.assertEqual(offset, 0)
        self.assertTrue(before - 1.001 <= sum(rx_time) <= time.time() - 1)

    def test_unplugging_ends_the_stream_after_its_last_sample(self):
        board = self.board()
        self.wire(board.device)
        self.graph.start()
        board.send(BANNER, *lines(SAMPLES))
        self.wait_for(400)
        board.unplug()
        fg.finish(self.graph)
        assert_allclose(fg.data_of(self.sinks), SAMPLES, atol=1e-6)
        self.assertRegex(self.source.log.error.call_args.args[0], "is gone .* plugged in")

    def test_silence_ends_the_stream_and_frees_the_port(self):
        board = self.board()
        self.wire(board.device, timeout=0.1)
        fg.run(self.graph)
        self.assertIn("no samples for 0.1 s", str(self.source.failure))
        self.assertTrue(board.is_free)

    def test_stopping_a_silent_device_frees_it(self):
        board = self.board()
        self.wire(board.device, timeout=1e6)
        self.graph.start()
        self.assertFalse(board.is_free)
        fg.stop(self.graph)
        self.assertTrue(board.is_free)
        self.assertIsNone(self.source.failure)

    def test_length_ends_the_stream_and_frees_the_port(self):
        board = self.board()
        self.wire(board.device, length=10, timeout=1e6)
        board.send(*lines(SAMPLES[:, :12]))
        fg.run(self.graph)
        assert_allclose(fg.data_of(self.sinks), SAMPLES[:, :10], atol=1e-6)
        self.assertTrue(board.is_free)

    def test_a_block_that_never_runs_frees_its_device(self):
        board = self.board()
        usf.modulo_adc_source(board.device, FRONT).close()
        self.assertTrue(board.is_free)
        usf.modulo_adc_source(board.device, FRONT)
        gc.collect()
        self.assertTrue(board.is_free)

    def test_many_faults_are_all_tagged_and_seldom_logged(self):
        board, sent = self.board(), lines(SAMPLES)
        sent[5::3] = [b"0.1,?,0.2,0.3\r\n"] * len(sent[5::3])
        self.wire(board.device, length=400)
        board.send(*sent)
        fg.run(self.graph)
        self.assertEqual(faults_of(self.sinks[2]), [(n, "garbled", 1) for n in range(5, 400, 3)])
        self.assertEqual(self.source.log.warn.call_count, 3)
        self.assertEqual(self.source.fault_counts, {"garbled": 132})

    def test_a_flowgraph_that_falls_behind_loses_samples_but_not_time(self):
        scope = stand_ins.picoscope(FRONT, fg.TONES, samples=3000)
        with mock.patch("gnuradio.usf.io.devices.acquisition.Backlog", lambda: Backlog(10_000)):
            self.wire("picoscope")
        wait_until(lambda: scope.delivered == 3000)
        self.graph.start()
        self.wait_for(3000)
        scope.samples = 3100
        self.wait_for(3100)
        fg.stop(self.graph)
        true = FRONT.replace(sample_rate=1 / scope.interval, bits=None)
        expected = usf.simulate(true, fg.TONES, 2.9, length=3100)
        for offset, kind, count in faults_of(self.sinks[0]):
            self.assertEqual(kind, "overrun")
            expected[:, offset : offset + count] = np.nan
        self.assertGreater(self.source.fault_counts["overrun"], 2000)
        assert_allclose(fg.data_of(self.sinks), expected, atol=1e-4)

    def test_lock_and_restart_reopen_the_device_and_say_so(self):
        scope = stand_ins.picoscope(FRONT, fg.TONES, samples=100)
        self.wire("picoscope")
        self.graph.start()
        self.wait_for(100)
        self.graph.lock()
        self.graph.unlock()
        wait_until(lambda: scope.opened == 2)
        scope.samples = 200
        self.wait_for(200)
        fg.stop(self.graph)
        self.assertFalse(scope.is_open)
        scope.samples = 300
        self.graph.start()
        self.wait_for(300)
        fg.stop(self.graph)
        self.assertEqual((scope.opened, scope.is_open, self.source.failure), (3, 0, None))
        self.assertEqual([kind for _, kind, _ in faults_of(self.sinks[0])], ["restart"] * 2)
        self.assertEqual(len(values_of(self.sinks[0], "rx_time")), 3)
        self.assertEqual(len(values_of(self.sinks[0], "rx_rate")), 3)

    def test_a_restart_without_the_device_ends_with_the_cause_and_a_later_one_works(self):
        scope = stand_ins.picoscope(FRONT, fg.TONES, samples=0)
        self.wire("picoscope", length=10)
        self.source.close()
        scope.absent = 1
        fg.run(self.graph)
        self.assertIn("PICO_NOT_FOUND", str(self.source.failure))
        scope.absent, scope.samples = 0, 10
        fg.run(self.graph)
        self.assertEqual(fg.data_of(self.sinks).shape, (4, 10))


class qa_modulo_adc_source_traps(traps.SourceTraps, SourceCase):
    source_length = 2000

    def make_block(self):
        return usf.modulo_adc_source(self.file(np.tile(SAMPLES, 250)), FRONT)


class qa_into_the_estimator(SourceCase):
    def spectra(self, device, count, sent=lambda: None):
        graph, source = gr.top_block(), usf.modulo_adc_source(device, FRONT, timeout=fg.PATIENCE)
        estimator = usf.spectral_estimator(FRONT, 100)
        fg.link(graph, source, estimator)
        inbox = fg.Inbox(graph, estimator)
        graph.start()
        try:
            sent()
            inbox.wait_for(count)
        finally:
            fg.stop(graph)
        return inbox.records

    def assert_right(self, records):
        for record in records:
            self.assertTrue(record["ok"], record["problems"])
            assert_allclose(record["frequencies"], fg.TONES, atol=0.02)

    def through_a_board(self, sent, count):
        board = self.board()
        return self.spectra(board.device, count, lambda: board.send(*sent))

    def test_a_garbled_line_costs_no_frame(self):
        whole = lines(SAMPLES)
        line = whole[150]
        for garbled in (b"0.12,\xff#,1\r\n", line[:-2], line[:9] + b"\n" + line[9:]):
            records = self.through_a_board([BANNER, *whole[:150], garbled, *whole[151:]], 4)
            self.assertEqual([record["offset"] for record in records], [0, 100, 200, 300])
            self.assert_right(records)

    def test_a_line_lost_without_trace_costs_at_most_its_frame_and_misleads_no_one(self):
        whole = lines(SAMPLES)
        for place in (103, 125, 150, 190):
            first, spoilt, last = self.through_a_board(whole[:place] + whole[place + 1 :], 3)
            self.assert_right([first, last])
            for frequency in spoilt["frequencies"] if spoilt["ok"] else ():
                self.assertLess(np.abs(np.subtract(fg.TONES, frequency)).min(), 59 / 100 / 4)

    def test_no_frame_spans_a_reset(self):
        whole = lines(SAMPLES)
        records = self.through_a_board([BANNER, *whole[:150], BANNER, *whole[:200]], 3)
        self.assertEqual([record["offset"] for record in records], [0, 150, 250])
        self.assert_right(records)

    def test_a_scope_that_rewrites_the_interval_gives_the_true_frequencies(self):
        # 59.17 Hz taken for 59 Hz would move these tones by 1 to 3 Hz.
        stand_ins.picoscope(FRONT, fg.TONES, interval_step=1e-4, samples=300)
        records = self.spectra("picoscope", 3)
        self.assertAlmostEqual(records[0]["sample_rate"], 1 / 0.0169, places=9)
        self.assert_right(records)


if __name__ == "__main__":
    gr_unittest.run(qa_modulo_adc_source)
