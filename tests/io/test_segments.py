# SPDX-License-Identifier: GPL-3.0-or-later
"""What other programs' SigMF says of times, gaps and layout, and what ours tells them."""

import json

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.io.capture import RESTART, Tag
from gnuradio.usf.io.recording import Recorder
from numpy.testing import assert_array_equal
from stand_ins import BOARDS

FRONT = usf.FrontEnd(50, 200e-6, (0.98, 1.88), 9)
VOLTS = np.random.default_rng(8).uniform(-1, 1, (4, 30)).astype("<f4")
DATA = VOLTS.T.tobytes()
NOON, AT_NOON = 1_715_947_200, "2024-05-17T12:00:"  # by `date -u -d @1715947200`


def theirs(folder, captures=(), data=DATA, name="run.sigmf-data", **settings):
    def core(entries):
        return {f"core:{key}": value for key, value in entries.items()}

    usual = {"datatype": "rf32_le", "num_channels": 4, "sample_rate": 50, "version": "1.2.0"}
    meta = {"global": core(usual | settings), "captures": list(map(core, captures))}
    (folder / "run.sigmf-meta").write_text(json.dumps(meta))
    (folder / name).write_bytes(data)
    return usf.read_capture(folder / "run")


def times(capture):
    return {
        t.offset: pytest.approx(sum(t.value), abs=1e-6) for t in capture.tags if "time" in t.key
    }


@pytest.mark.parametrize(
    ("second", "is_cut", "time"),
    [
        ({"global_index": 110}, True, 2.45),
        ({"datetime": AT_NOON + "07.5Z"}, True, 7.5),
        ({"datetime": "2024-05-17T14:00:07.5+02:00"}, True, 7.5),
        ({"global_index": 3}, True, None),
        ({}, True, None),
        ({"global_index": 10, "frequency": 2e6}, True, None),
        ({"global_index": 10}, False, None),
        ({"datetime": AT_NOON + "00.451Z"}, False, 0.451),
        ({"global_index": 10, "datetime": AT_NOON + "00.6Z"}, False, None),
    ],
)
def test_a_segment_is_a_gap_unless_it_shows_that_it_runs_on(tmp_path, second, is_cut, time):
    first = {"sample_start": 0, "datetime": AT_NOON + "00.25Z", "frequency": 1e6}
    capture = theirs(tmp_path, [first, {"sample_start": 10, **second}])
    assert_array_equal(capture.samples, VOLTS)
    assert [part.start for part in capture.stretches()] == [0, 10][: 1 + is_cut]
    assert times(capture) == {0: NOON + 0.25} | ({10: NOON + time} if time else {})


@pytest.mark.parametrize("dated", [True, False])
def test_gaps_and_times_pass_through_a_recording_of_ours(tmp_path, dated):
    captures = [{"sample_start": n, "global_index": at} for n, at in ((0, 0), (9, 59), (20, 95))]
    if dated:
        captures[0]["datetime"] = AT_NOON + "00.000000001Z"
    capture = theirs(tmp_path, captures)
    with Recorder(tmp_path / "ours", FRONT) as recorder:
        recorder.write(capture.samples, capture.tags)
    written = json.loads(recorder.meta_path.read_text())["captures"]
    assert [entry.get("core:global_index", 0) for entry in written] == [0, 59, 95]
    expected = [AT_NOON + end for end in ("00.000000001Z", "01.180000001Z", "01.900000001Z")]
    assert [entry.get("core:datetime") for entry in written] == (expected if dated else [None] * 3)
    assert usf.read_capture(recorder.meta_path).tags == capture.tags


def test_captures_alone_tell_another_program_of_every_cut(tmp_path):
    tags = [
        Tag(0, "rx_time", [NOON, 0.5]),
        Tag(5, "rx_time", [NOON, 0.6]),  # as was due
        Tag(10, "rx_time", [NOON + 1, 0.0]),  # as after a radio's overflow
        Tag(20, "usf_fault", RESTART),
    ]
    with Recorder(tmp_path / "run", FRONT) as recorder:
        recorder.write(VOLTS, tags)
    capture = usf.read_capture(tmp_path / "run")
    assert capture.tags == tuple(tags)
    meta = json.loads(recorder.meta_path.read_text())
    recorder.meta_path.write_text(json.dumps(meta | {"annotations": []}))
    bare = usf.read_capture(tmp_path / "run")
    assert bare.stretches() == capture.stretches() == [(0, 10, 50), (10, 20, 50), (20, 30, 50)]
    assert times(bare) == {0: NOON + 0.5, 10: NOON + 1}
    other = pytest.importorskip("sigmf").sigmffile.fromfile(recorder.meta_path)
    other.validate()
    assert_array_equal(other.read_samples_in_capture(1), VOLTS.T[10:20])


def test_a_dataset_of_another_name_with_headers_and_a_footer(tmp_path):
    data = b"abc" + VOLTS.T[:10].tobytes() + b"defgh" + VOLTS.T[10:].tobytes() + bytes(40)
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 10, "header_bytes": 5}]
    (tmp_path / "run.sigmf-data").write_bytes(bytes(160))
    capture = theirs(tmp_path, captures, data, "raw.dat", dataset="raw.dat", trailing_bytes=40)
    assert_array_equal(capture.samples, VOLTS)
    assert capture.notes == ()


@pytest.mark.parametrize(
    ("datatype", "kind", "expected"),
    [("ru16_be", ">u2", [-32768, -32640, -32513, -32767]), ("cu8", "u1", [-128, 127 - 127j])],
)
def test_unsigned_types_lie_about_the_middle_of_their_range(tmp_path, datatype, kind, expected):
    data = np.array([0, 128, 255, 1], kind).tobytes()
    capture = theirs(tmp_path, data=data, datatype=datatype, num_channels=1)
    assert_array_equal(capture.samples, [expected])


def test_what_cannot_be_honoured_is_refused(tmp_path):
    extension = {"name": "packed", "version": "1.0.0", "optional": True}
    assert_array_equal(theirs(tmp_path, extensions=[extension]).samples, VOLTS)
    assert "left out" in theirs(tmp_path, [{"sample_start": 0, "datetime": "noon"}]).notes[0]
    for settings, cause in (
        ({"extensions": [extension | {"optional": False}]}, "needs the SigMF extension 'packed'"),
        ({"dataset": "../run.sigmf-data"}, "no folder"),
        ({"captures": [{"sample_start": 9}, {"sample_start": 3}]}, "not in the order"),
    ):
        with pytest.raises(ValueError, match=cause):
            theirs(tmp_path, **settings)


@pytest.mark.parametrize("board", BOARDS)
def test_a_recording_holds_a_board_of_any_kind(tmp_path, board):
    front = BOARDS[board][0]
    with Recorder(tmp_path / "run", front) as recorder:
        recorder.write(VOLTS[: front.channels])
    json.loads(recorder.meta_path.read_text(), parse_constant=pytest.fail)  # no bare Infinity
    capture = usf.read_capture(tmp_path / "run")
    assert capture.front_end == front
    assert_array_equal(capture.samples, VOLTS[: front.channels])


def test_keeping_every_fourth_sample_keeps_the_times_and_the_cuts():
    tags = (Tag(0, "rx_time", [7, 0.0]), Tag(10, "rx_time", [7, 0.22]), Tag(21, "rx_rate", 100.0))
    capture = usf.Capture(VOLTS, 50, FRONT, tags=tags).every(4)
    assert_array_equal(capture.samples, VOLTS[:, ::4])
    assert capture.front_end.sample_rate == 12.5
    assert capture.stretches() == [(0, 3, 12.5), (3, 6, 12.5), (6, 8, 25)]
    assert times(capture) == {0: 7, 3: 7.26}
    with pytest.raises(ValueError, match="every must be"):
        capture.every(0)
