# SPDX-License-Identifier: GPL-3.0-or-later
"""The serial back end, through pyserial and a pseudo-terminal."""

import sys
from unittest import mock

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.io.devices.back_ends.serial_board import SerialBoard
from gnuradio.usf.io.devices.device import DeviceError, Settings
from gnuradio.usf.io.devices.opening import acquire
from numpy.testing import assert_allclose
from stand_ins import BOARDS, Board, faults_in, frame, joined, lines, take

FRONT = usf.FrontEnd(59, 200e-6, (0.98, 1.88), peak=9)
COUNTS = np.random.default_rng(2).integers(-980, 980, (12, 30))
VOLTS = COUNTS / 1000


@pytest.fixture
def board():
    board = Board()
    yield board
    board.unplug()


def heard(board, sent, count=30, front_end=FRONT, **settings):
    with acquire(board.device, Settings(front_end, **settings)) as acquisition:
        board.send(*sent)
        return take(acquisition, count)


@pytest.mark.parametrize("sent", [lines(VOLTS[:4]), [b"hello\n", frame(9, COUNTS[:4])]])
def test_either_format_is_recognised_from_its_first_sample(board, sent):
    assert_allclose(joined(heard(board, sent)), VOLTS[:4], atol=1e-6)
    assert board.is_free


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"delay": (50e-6, 2e-3)}, VOLTS[:6]),
        ({"array": usf.Array((0, 1, 2))}, VOLTS[:8]),
        ({"iq": True, "delay": (50e-6, 2e-3)}, VOLTS[0::2] + 1j * VOLTS[1::2]),
    ],
)
def test_the_columns_follow_the_front_end(board, changes, expected):
    sent = lines(VOLTS if "iq" in changes else expected)
    chunks = heard(board, sent, front_end=FRONT.replace(**changes))
    assert_allclose(joined(chunks), expected, atol=1e-6)


@pytest.mark.parametrize("name", BOARDS)
@pytest.mark.parametrize("binary", [False, True])
def test_a_board_of_any_size(board, name, binary):
    front = BOARDS[name][0]
    counts = COUNTS[: front.channels]
    sent = [frame(0, counts)] if binary else [b"rate, delay\n59\n200\n6\n", *lines(counts / 1000)]
    assert_allclose(joined(heard(board, sent, front_end=front)), counts / 1000, atol=1e-6)


def test_named_values_are_chosen_by_name(board):
    sent = [b"t:%d,A:%g,B:%g,C:%g,D:%g\n" % (17 * n, *row) for n, row in enumerate(VOLTS[:4].T)]
    chunks = heard(board, sent, channels=["B", "a", 4, "D"])
    assert_allclose(joined(chunks), VOLTS[[1, 0, 2, 3]], atol=1e-6)


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        ("PermissionError(13, 'Access is denied.', None, 5)", "close the other program"),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "close the other program"),
        ("FileNotFoundError(2, 'The system cannot find the file.', None, 2)", "plug the board in"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", "semaphore"),
    ],
)
def test_windows_errors_have_no_errno_and_still_get_their_remedy(board, error, remedy):
    from serial import SerialException

    raised = SerialException(f"could not open port 'COM3': {error}")  # as serialwin32.py words it
    with mock.patch("serial.Serial", side_effect=raised), pytest.raises(DeviceError, match=remedy):
        acquire("serial:COM3", Settings(FRONT))


def test_channels_choose_and_order_the_columns(board):
    chunks = heard(board, lines(VOLTS[:5]), channels=[5, "2", 3, 4])
    assert_allclose(joined(chunks), VOLTS[[4, 1, 2, 3]], atol=1e-6)


@pytest.mark.parametrize(("columns", "remedy"), [(2, "send them all"), (5, "with channels")])
def test_a_wrong_count_of_columns_is_refused(board, columns, remedy):
    with pytest.raises(DeviceError, match=f"sends {columns} numbers .* needs 4: .*{remedy}"):
        heard(board, lines(VOLTS[:columns]))
    assert board.is_free


def test_the_rest_of_a_line_that_began_before_the_port_opened_is_no_sample(board):
    from serial import Serial

    with (
        mock.patch("time.sleep", lambda _: board.send(b"25,0.1000,")),
        mock.patch.object(Serial, "in_waiting", 10),
    ):
        device = SerialBoard(board.device.partition(":")[2], Settings(FRONT))
        device.open()
    board.send(b"0.2000,0.3000\r\n", *lines(VOLTS[:4]))
    chunks = []
    while sum(chunk.length for chunk in chunks) < 30:
        chunks += device.read()
    device.close()
    assert_allclose(joined(chunks), VOLTS[:4], atol=1e-6)


def test_over_range_costs_one_reading(board):
    counts, expected = COUNTS[:4].copy(), VOLTS[:4].copy()
    counts[1, 7], expected[1, 7] = -32768, np.nan
    for sent, settings in ([frame(0, counts)], {}), (lines(counts / 1000), {"input_range": 2.5}):
        chunks = heard(board, sent, **settings)
        assert_allclose(joined(chunks), expected, atol=1e-6)
        assert faults_in(chunks) == [(7, "over_range", 1)]


def test_lines_that_never_came_show_on_the_clock(board):
    now = [0.0]
    with (
        mock.patch("gnuradio.usf.io.devices.back_ends.serial_board.time") as clock,
        acquire(board.device, Settings(FRONT)) as acquisition,
    ):
        clock.monotonic = lambda: now[0]
        board.send(*lines(VOLTS[:4]))
        chunks = take(acquisition, 30)
        now[0] = 3.0
        board.send(*lines(VOLTS[:4]))
        chunks += take(acquisition, 30)
    assert faults_in(chunks) == [(30, "restart", 0)]


@pytest.mark.parametrize(
    ("sent", "hint"), [(b"", "firmware is running"), (b"\xf8\x80\xfe", r"xf8.*baud rate \(9600\)")]
)
def test_silence_and_noise_are_told_apart(board, sent, hint):
    with pytest.raises(DeviceError, match=f"no samples for 1 s: .*{hint}"):
        heard(board, [sent], baud_rate=9600, timeout=1)


def test_a_port_that_is_missing_or_taken_is_refused(board, tmp_path):
    with pytest.raises(DeviceError, match="plug the board in"):
        acquire(f"serial:{tmp_path}/absent", Settings(FRONT))
    with acquire(board.device, Settings(FRONT)), pytest.raises(DeviceError, match="close the"):
        acquire(board.device, Settings(FRONT))


def test_a_missing_library_is_named(board):
    with (
        mock.patch.dict(sys.modules, serial=None),
        pytest.raises(ImportError, match="pip install pyserial"),
    ):
        acquire(board.device, Settings(FRONT))
