# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures that are not one plain file: a file a channel, compressed files and pipes."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.io import limits, spooling
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

VOLTS = np.random.default_rng(7).uniform(-2, 2, (4, 30)).round(4)


def table(values, rate=59.0, start=-0.1, before=""):
    return "".join(f"{before}{start + n / rate:.9e},{value}\n" for n, value in enumerate(values))


def tektronix(number, values, **times):
    rows = table(values, before=",,,", **times).splitlines(True)
    rows[6] = f"Source,CH{number}" + rows[6][1:]
    return f"F0007CH{number}.CSV", "".join(rows)


def lecroy(number, values, **times):
    header = "LECROYWS3024,4,Waveform\nSegments,1,SegmentSize,30\nTime,Ampl\n"
    return f"C{number}--Trace--00003.txt", header + table(values, **times)


def saved(folder, layout, changed=VOLTS[2], **times):
    files = [layout(n, values) for n, values in enumerate(VOLTS, 1)]
    files[2] = layout(3, changed, **times)
    for name, text in files:
        (folder / name).write_text(text)
    return [folder / name for name, _ in files]


@pytest.mark.parametrize(("layout", "name"), [(tektronix, "CH"), (lecroy, "C")])
def test_a_folder_or_a_list_is_one_capture(tmp_path, layout, name):
    paths = saved(tmp_path, layout)
    for beside in ("F0007TEK.SET", "F0007TEK.BMP", f"._{paths[0].name}"):
        (tmp_path / beside).write_bytes(bytes(100))
    capture = usf.read_capture(tmp_path)
    assert_array_equal(capture.samples, VOLTS)
    assert capture.names == tuple(f"{name}{n}" for n in "1234")
    assert (capture.sample_rate, capture.start_time) == pytest.approx((59, -0.1))
    assert_array_equal(usf.read_capture([paths[3], str(paths[0])]).samples, VOLTS[[3, 0]])


def test_a_folder_is_in_the_order_of_the_inputs_and_says_what_it_leaves(tmp_path):
    for path, name in zip(saved(tmp_path, tektronix), "dcba", strict=True):
        path.rename(tmp_path / f"{name}.csv")
    (tmp_path / "readme.txt").write_text("Taken on the bench.")
    capture = usf.read_capture(tmp_path)
    assert_array_equal(capture.samples, VOLTS)
    assert "not readme.txt" in capture.notes[-1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rate": 59.001}, "run at 59 and 59.001"),
        ({"start": -0.1 + 0.25 / 59}, "begin 0.00424 s apart"),
        ({"changed": VOLTS[2, 1:]}, "hold 30 and 29 samples"),
    ],
)
def test_files_whose_times_do_not_match_are_refused(tmp_path, change, cause):
    paths = saved(tmp_path, tektronix, **change)
    for given in (tmp_path, paths):
        with pytest.raises(
            ValueError, match=f"F0007CH1.CSV and F0007CH3.CSV do not match.*{cause}"
        ):
            usf.read_capture(given)


def test_separate_captures_are_not_taken_for_channels(tmp_path):
    paths = saved(tmp_path, lecroy)
    (tmp_path / "C1--Trace--00004.txt").write_bytes(paths[0].read_bytes())
    buffers = [tmp_path / f"run_{n}.csv" for n in (1, 2)]
    for path in buffers:
        path.write_text("Time (ms),Channel A,Channel B\n0,0.5,0.1\n1,0.2,0.3\n2,0.4,0.1\n")
    for given, cause in (
        (tmp_path, "channel 'C1', so they are separate"),
        (buffers, "channel 'Channel A', so they are separate"),
        ([paths[0], paths[0]], "named twice"),
        ([paths[0], tmp_path], "either one folder, or files"),
        ([], "path must be"),
    ):
        with pytest.raises(ValueError, match=cause):
            usf.read_capture(given)


def test_files_with_no_times_join_with_a_note(tmp_path):
    for name, pair in (("take10.wav", VOLTS[2:]), ("take9.wav", VOLTS[:2])):
        wavfile.write(tmp_path / name, 48000, pair.T.copy())
    capture = usf.read_capture(tmp_path)
    assert_array_equal(capture.samples, VOLTS)
    assert capture.names[1] == "take9:2" and "begin together" in " ".join(capture.notes)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


CSV = "".join(",".join(map(str, row)) + "\n" for row in VOLTS.T).encode()


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
@pytest.mark.parametrize("content", [CSV, npy(VOLTS)], ids=["text", "npy"])
def test_compressed_files_open_and_damaged_ones_are_refused(tmp_path, packer, content):
    path, packed = tmp_path / "capture.any", packer.compress(content)
    path.write_bytes(packed)
    assert_array_equal(usf.read_capture(path).samples, VOLTS)
    for damaged in (packed[:-9], packed[:99] + bytes(9) + packed[108:]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged or cut off"):
            usf.read_capture(path)


def test_unpacking_is_bounded_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(limits, "LARGEST_FILE", 1 << 16)
    for content, cause in (
        (CSV * 100, "the limit is"),
        (bytes(1 << 20), "binary file"),
        (gzip.compress(CSV), "compressed twice"),
    ):
        (tmp_path / "a.gz").write_bytes(gzip.compress(content))
        with pytest.raises(ValueError, match=cause):
            usf.read_capture(tmp_path / "a.gz")
    assert os.listdir(tmp_path) == ["a.gz"]


def test_a_named_pipe_is_read_and_one_with_no_writer_does_not_hang(tmp_path, monkeypatch):
    os.mkfifo(pipe := tmp_path / "pipe")
    monkeypatch.setattr(spooling, "_WRITER_SECONDS", 60)
    threading.Thread(target=pipe.write_bytes, args=(CSV,), daemon=True).start()
    assert_array_equal(usf.read_capture(pipe).samples, VOLTS)
    monkeypatch.setattr(spooling, "_WRITER_SECONDS", 0)
    with pytest.raises(ValueError, match="pipe .* is empty"):
        usf.read_capture(pipe)


def test_standard_input():
    code = "from gnuradio import usf; print(*usf.read_capture('-').samples.ravel())"
    printed = subprocess.check_output([sys.executable, "-c", code], input=gzip.compress(CSV))
    assert_allclose(np.array(printed.split(), float), VOLTS.ravel())
