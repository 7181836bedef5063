# SPDX-License-Identifier: GPL-3.0-or-later
"""Plans, checked by building each board in simulation and decoding it."""

import re

import boards
import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.bench.planning import PlanWarning, make_plan
from gnuradio.usf.cli.main import main

JOB = boards.JOB
CHANGES = [
    {},
    {"sample_rate": 59, "max_frequency": 1000, "peak": 9, "max_threshold": 1.88, "noise": 0.11},
    {"sample_rate": 211, "max_frequency": 4800, "peak": 9, "weakest": 0.3, "iq": True},
    {"sample_rate": 1, "max_frequency": 50e3, "weakest": 0.2, "frame_length": 256},
    {"sample_rate": 1000, "max_frequency": 300, "peak": 1},
    {"peak": 30, "noise": 0.002, "bits": 10, "frame_length": 48},
    {"max_delay": 1e-3, "tolerance": 0.05},
]


def job(**changes):
    merged = JOB | changes
    return merged | {"weakest": min(merged["weakest"], merged["peak"] / 3)}


@pytest.mark.parametrize("changes", CHANGES)
def test_a_planned_board_works_at_every_corner_of_its_tolerance(changes):
    asked = job(**changes)
    planned = make_plan(**asked)
    assert max(planned.front_end.thresholds) <= asked["max_threshold"]
    assert max(planned.front_end.delays) <= asked.get("max_delay", np.inf)
    assert min(board.margin for board in boards.corners(planned)) >= planned.worst_margin - 1e-9
    good, misleading = np.mean(
        boards.planned_frames(planned, asked, np.random.default_rng(0), 60), 0
    )
    assert good >= 0.95
    assert not misleading


def test_the_promised_accuracy_is_met():
    planned, rng = make_plan(**JOB), np.random.default_rng(1)
    frames = [boards.planned_frame(planned.front_end, JOB, rng) for _ in range(60)]
    errors = [np.abs(spectrum.frequencies - truth[0]).min() for spectrum, truth in frames]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(planned.frequency_std, rel=0.3)


def test_a_ladder_only_where_one_delay_is_not_enough():
    assert len(usf.plan(**JOB).delays) == 2
    assert isinstance(usf.plan(**job(sample_rate=877)).delay, float)


@pytest.mark.parametrize(
    "changes", [{"weakest": 0.01}, {"max_delays": 1}, {"max_delay": 1e-4}, {"max_delay": 1e-5}]
)
def test_each_remedy_that_a_refusal_names_is_enough(changes):
    with pytest.raises(ValueError, match="too weak") as refusal:
        usf.plan(**job(**changes))
    remedies = re.findall(r"raise (\w+) to ([\d.e-]*\d)", str(refusal.value))
    assert remedies
    for name, value in remedies:
        assert usf.plan(**job(**changes) | {name: float(value)}).max_frequency > 8000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"peak": 100}, "raise max_threshold, or lower peak, or lower noise"),
        ({"noise": 0.5}, "lower noise"),
        ({"noise": 0, "bits": 1}, "raise bits"),
        ({"noise": 0, "weakest": 0.02, "frame_length": 1000}, "raise bits, or add"),
        ({"peak": 8, "tolerance": 0.05}, "lower tolerance"),
        ({"noise": 0.1, "tolerance": 0.01, "frame_length": 50}, "raise frame_length"),
        ({"peak": 1e6}, "times max_threshold"),
        ({"max_frequency": 1e12}, "max_frequency must be at most"),
        ({"weakest": 5}, "weakest must be at most peak"),
        ({"frame_length": 5}, "frame_length"),
        ({"tolerance": 3}, "tolerance is a share"),
        ({"sample_rate": float("nan")}, "sample_rate"),
        ({"array": [0, 1]}, "array"),
        ({"channels": 0}, "channels must be a whole number"),
        ({"channels": 2, "noise": 0.5}, "lower noise"),
    ],
)
def test_an_impossible_job_is_refused_with_what_to_relax(changes, message):
    with pytest.raises(ValueError, match=message):
        usf.plan(**JOB | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"peak": 100, "noise": 0, "bits": 12}, "trimmed"),
        ({"noise": 0.12}, "too thin for plain look-up"),
        ({"array": usf.Array([0, 0.1], speed=343)}, "angles may be ambiguous"),
    ],
)
def test_a_job_with_little_room_gets_a_warning(changes, message):
    with pytest.warns(PlanWarning, match=message):
        usf.plan(**JOB | changes)


SLOW = {"sample_rate": 59, "max_frequency": 1100, "peak": 9, "max_threshold": 1.88, "noise": 0.02}
SLOW["weakest"] = 2.9
LINE = usf.Array(0.006 * np.arange(4), carrier=24e9)
SQUARE = usf.Array([(0, 0), (0.005, 0), (0, 0.005), (0.005, 0.005)], carrier=24e9)
FEWER = [  # the changes to the job, the channels of each tap, and how many delays
    ({"channels": 5}, [2, 2, 1], 2),
    ({"channels": 4}, [2, 1, 1], 2),
    (SLOW | {"channels": 3}, [2, 1], 1),
    (SLOW | {"channels": 2}, [1, 1], 1),
    (SLOW | {"channels": 2, "peak": 1.7}, [1, 1], 1),
    (SLOW | {"channels": 2, "sample_rate": 2300}, [2], 0),
    (SLOW | {"channels": 1, "sample_rate": 9000}, [1], 0),
    (SLOW | {"channels": 6, "array": LINE, "iq": True}, [2, 1, 1, 1, 1], 1),
    (SLOW | {"channels": 7, "array": SQUARE, "iq": True}, [2, 2, 1, 1, 1], 1),
]


@pytest.mark.parametrize(("changes", "taps", "delays"), FEWER)
def test_a_limit_on_channels_gives_a_board_within_it(changes, taps, delays):
    asked = job(**changes)
    board = make_plan(**asked).front_end
    assert ([len(tap) for tap in board.tap_thresholds], len(board.delays)) == (taps, delays)
    assert board.channel_thresholds.max() <= asked["max_threshold"]
    assert board.max_frequency >= asked["max_frequency"]
    assert board.array == asked.get("array")


@pytest.mark.parametrize("changes", [row[0] for row in FEWER if "array" not in row[0]])
def test_a_board_of_fewer_channels_decodes_at_every_corner(changes):
    asked = job(**changes)
    frames = boards.planned_frames(make_plan(**asked), asked, np.random.default_rng(0), 20)
    good, misleading = np.mean(frames, 0)
    assert good >= 0.9
    assert not misleading


@pytest.mark.parametrize("channels", [6, 7, 100])
def test_enough_channels_change_nothing(channels):
    assert usf.plan(**JOB, channels=channels) == usf.plan(**JOB)


@pytest.mark.parametrize(
    "changes",
    [
        {"channels": 1},
        {"channels": 2},
        {"channels": 3},
        SLOW | {"channels": 2, "weakest": 1},
        SLOW | {"channels": 2, "tolerance": 0.05, "peak": 5},
        SLOW | {"channels": 1, "sample_rate": 2500},
        SLOW | {"channels": 1, "sample_rate": 9000, "weakest": 0.04},
        SLOW | {"channels": 2, "frame_length": 40, "sample_rate": 211},
        SLOW | {"channels": 3, "array": LINE},
    ],
)
def test_too_few_channels_are_refused_with_remedies_that_are_enough(changes):
    with pytest.raises(ValueError, match="raise channels to") as refusal:
        make_plan(**job(**changes))
    for name, value in re.findall(r"(?:raise|lower) (\w+) to ([\d.e+-]*\d)", str(refusal.value)):
        relaxed = job(**changes) | {name: float(value)}
        assert make_plan(**relaxed).front_end.channels <= relaxed["channels"]


def test_the_command_plans_two_channels(capsys):
    flags = [text for key, v in SLOW.items() for text in (f"--{key.replace('_', '-')}", str(v))]
    assert main(["plan", *flags, "--channels", "2"]) == 0
    out = capsys.readouterr().out
    assert "2, in 2 taps" in out and "tones that fold below" in out and "margin" not in out


def test_the_command_prints_and_saves_the_plan(tmp_path, capsys):
    flags = [text for key, v in JOB.items() for text in (f"--{key.replace('_', '-')}", str(v))]
    command = ["plan", *flags, "--output", str(tmp_path / "plan.json")]
    assert main(command) == 0
    assert usf.FrontEnd.load(tmp_path / "plan.json") == usf.plan(**JOB)
    assert "within 0.22 Hz of a multiple of 5.5 Hz" in capsys.readouterr().out
    assert main(command) == 1
    assert main(["plan", *flags, "--peak", "100"]) == 1
    assert "lower peak" in capsys.readouterr().err
