# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that describe a front end."""

from math import inf

import pytest
from gnuradio import usf
from gnuradio.usf.cli.main import build_parser
from gnuradio.usf.cli.options import front_end_from

PAPER = usf.FrontEnd(59, 200e-6, (0.98, 1.88), 9)
TWINS = {"thresholds": [[1.88], [1.88]]}


def front_end(flags):
    line = f"estimate x.csv --sample-rate 59 --peak 9 --thresholds 0.98 1.88 {flags}"
    return front_end_from(build_parser().parse_args(line.split()))


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        ("", {}),
        ("--thresholds 0.98 1.88 / 1.3 1.46", {"thresholds": (0.98, 1.88, 1.3, 1.46)}),
        ("--thresholds 0.98 1.88 1.3 1.46", {"thresholds": (0.98, 1.88, 1.3, 1.46)}),
        ("--thresholds 0.98 1.88 1.88", {"thresholds": [[0.98, 1.88], [1.88]]}),
        ("--thresholds 1.88 / 0.98 1.88", {"thresholds": [[1.88], [0.98, 1.88]]}),
        ("--thresholds 1.88/1.87", {"thresholds": [[1.88], [1.87]]}),
        ("--thresholds 1.88 1.88", TWINS),
        ("--thresholds 1.88 --band 0 1100", TWINS | {"band": (0, 1100)}),
        ("--thresholds 10 10", {"thresholds": (10, 10)}),
        ("--thresholds inf inf", {"thresholds": [[inf], [inf]]}),
        (
            "--thresholds 1.3 1.46 1.46 1.46 --delay 50e-6 2e-3",
            {"thresholds": [[1.3, 1.46], [1.46], [1.46]], "delay": (50e-6, 2e-3)},
        ),
        ("--delay none --band 60 80", {"delay": None, "band": (60, 80)}),
        (
            "--positions 0,0 -0.1,0 0,1e-1 --responses 1 -1j 0.9+0.1j",
            {"array": usf.Array([(0, 0), (-0.1, 0), (0, 0.1)], responses=(1, -1j, 0.9 + 0.1j))},
        ),
        ("--iq --band -1e3 1e3", {"iq": True, "band": (-1000, 1000)}),
        ("--iq --imbalance 1.1 -5", {"iq": True, "imbalance": (1.1, -5)}),
        ("--iq --imbalance 1.1 5 1 0", {"iq": True, "imbalance": [(1.1, 5), (1, 0)]}),
    ],
)
def test_flags_spell_any_board(flags, changes):
    assert front_end(f"--delay 200e-6 {flags}") == PAPER.replace(**changes)


def test_a_band_stands_in_for_the_delay():
    assert front_end("--band 60 80") == PAPER.replace(delay=None, band=(60, 80))


def test_flags_override_a_file_of_any_board(tmp_path):
    PAPER.replace(thresholds=[[0.98, 1.88], [1.88]], band=(60, 80)).save(path := tmp_path / "b")
    assert front_end(f"--front-end {path} --delay none") == front_end("--band 60 80")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "give --delay"),
        ("--delay none", "with no delay, band must"),
        ("--delay none 1e-4", "delay must be a finite number"),
        ("--delay 1e-4 --thresholds 1 1.1 1.2 1.3 1.4", "2 taps have 2 to 4, not 5"),
        ("--delay 1e-4 --thresholds 1 1.1 /", "one list of 1 or 2 values for each of the 2 taps"),
        ("--delay 1e-4 --iq --imbalance 1 2 3", "imbalance needs iq, and must be"),
    ],
)
def test_flags_that_make_no_board_are_refused(flags, words):
    with pytest.raises(ValueError, match=words):
        front_end(flags)
