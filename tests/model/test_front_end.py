# SPDX-License-Identifier: GPL-3.0-or-later
"""`FrontEnd` and `Array`: what they accept, what they derive, and their saved form."""

import dataclasses
import json
from math import inf
from pathlib import Path

import numpy as np
import pytest
from gnuradio import usf
from hypothesis import given
from hypothesis import strategies as st

ROW_6 = {"sample_rate": 59, "delay": 200e-6, "thresholds": (0.98, 1.88), "peak": 9}
FULL = usf.FrontEnd(
    211,
    (1e-4, 2e-3),
    (1.0, 1.1, 1.01, 1.11, 1.02, 1.12, 1.03, 1.13),
    peak=4,
    bits=6,
    noise=np.linspace(0.01, 0.02, 8),
    offsets=[0.1 + 0.2j, *[0.0] * 7],
    gains=np.linspace(1, 1.01, 8),
    iq=True,
    array=usf.Array([0.5, 0.506], carrier=24e9),
)
WIDENED = usf.FrontEnd(
    211,
    1e-4,
    [[1.0, 1.1], [1.1], [inf], [1.1, inf]],
    peak=4,
    bits=10,
    iq=True,
    array=usf.Array([(0, 0), (0.005, 0), (0, 0.005)], carrier=24e9, responses=(1, 0.9j, -1.1)),
    band=(-4000, 3000),
    imbalance=(1.1, 5),
)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sample_rate": 0}, "sample_rate must be above 0"),
        ({"sample_rate": "59"}, "sample_rate must be a finite number"),
        ({"peak": np.nan}, "peak must be a finite number"),
        ({"peak": 10**400}, "peak must be a finite number"),
        ({"peak": 1e6}, "peak must be at most 9800 V"),
        ({"delay": -1e-4}, "delay must be above 0"),
        ({"delay": []}, "delay must hold at least 1"),
        ({"delay": 1e-12}, "delay must be at least"),
        ({"thresholds": 1.0}, "thresholds must be a sequence"),
        ({"thresholds": (1, 1.1, 1.2)}, "thresholds must hold 2 or 4 values"),
        ({"thresholds": (1, 2)}, "common period of 4 V.*lower peak to 2 V"),
        ({"thresholds": (1, 1.01), "peak": 102}, "common period of 202 V"),
        ({"thresholds": (1, 2.2), "gains": (1, 1.1, 1, 1)}, "common period of 4 V"),
        ({"bits": 0}, "bits must be a whole number from 1 to 32"),
        ({"bits": 6.5}, "bits must be a whole number"),
        ({"noise": -0.1}, "noise must be at least 0"),
        ({"offsets": (0, 0)}, "offsets must hold 4 values"),
        ({"offsets": (1j, 0, 0, 0)}, "offsets must be a finite number"),
        ({"gains": (1, 1, 0, 1)}, "gains must be above 0"),
        ({"iq": "yes"}, "iq must be True or False"),
        ({"array": [0, 1]}, "array must be a usf.Array"),
        ({"thresholds": [[1, 1.1]]}, "for each of the 2 taps"),
        ({"thresholds": [[1, 1.1], []]}, "1 or 2 values"),
        ({"thresholds": [[1, 1.1, 1.2], [1]]}, "1 or 2 values"),
        ({"thresholds": [[1, 1.1], 1.1]}, "thresholds must be a sequence"),
        ({"thresholds": [[1, 1.1], [-inf]]}, "thresholds must be a finite number"),
        ({"thresholds": [[0.98], [1.88]]}, "cannot tell folds apart: give one tap two"),
        ({"thresholds": [[1.88]], "delay": None, "band": (0, 29.5)}, "cannot tell folds apart"),
        ({"thresholds": [[0.98, 1.88], [1.88]], "gains": (1, 1, 1, 1)}, "must hold 3 values"),
        ({"delay": None}, "with no delay, band must.*or add a delay"),
        ({"delay": None, "band": (20, 40)}, "with no delay, band must"),
        ({"delay": None, "band": (-30, 30), "iq": True}, "within one sample_rate"),
        ({"band": (0, 3000)}, "use a delay of at most 0.000167 s"),
        ({"band": (100, 100)}, "low first"),
        ({"band": (-5, 100)}, "0 Hz or above"),
        ({"band": 100}, "band must be a sequence"),
        ({"band": (0, inf)}, "band must be a finite number"),
        ({"imbalance": (1.1, 5)}, "imbalance needs iq"),
        ({"imbalance": (0, 5), "iq": True}, "imbalance must be above 0"),
        ({"imbalance": (1, 60), "iq": True}, "within ±45 degrees"),
        ({"imbalance": [(1, 5)], "iq": True}, "2 such: one a tap"),
    ],
)
def test_impossible_settings_are_refused(change, words):
    with pytest.raises(ValueError, match=words):
        usf.FrontEnd(**ROW_6 | change)


@pytest.mark.parametrize(
    ("thresholds", "peak", "margin"),
    [((0.98, 1.88), 9, 0.08), ((1.30, 1.46), 4.8, 0.16), ((1, 1.01), 100, 0.01)],
)
def test_the_margin_is_half_the_nearest_miss_and_may_be_thin(thresholds, peak, margin):
    assert usf.FrontEnd(59, 2e-4, thresholds, peak).margin == pytest.approx(margin)


def test_taps_are_the_reference_then_delays_then_sensors():
    assert (FULL.taps, FULL.channels, FULL.max_frequency) == (4, 8, 5000)
    assert FULL.tap_delays.tolist() == [0, 1e-4, 2e-3, 0]
    assert FULL.tap_baselines == pytest.approx([0, 0, 0, 0.006])


def test_channels_are_ordered_tap_by_tap():
    assert (WIDENED.taps, WIDENED.channels, WIDENED.max_frequency) == (4, 6, 4000)
    assert WIDENED.channel_taps.tolist() == [0, 0, 1, 2, 3, 3]
    assert WIDENED.channel_spans.tolist() == [1, 1.1, 1.1, 4, 1.1, 4]
    assert WIDENED.paired_taps.tolist() == [True, False, False, False]
    assert FULL.is_papers_kind and not WIDENED.is_papers_kind


@pytest.mark.parametrize(
    "change",
    [
        {"thresholds": [[1.88], [1.85]]},
        {"thresholds": [[inf], [inf]]},
        {"delay": None, "band": (29.5, 59)},
        {"delay": None, "band": (-9, 50), "iq": True},
        {"delay": None, "band": (0, 5), "thresholds": [[1.88]]},
        {"delay": 1e-3, "band": (4000, 4500)},  # a band allows a longer delay
    ],
)
def test_a_board_of_version_2_is_saved_as_strict_json_and_loads_whole(change):
    front = usf.FrontEnd(**ROW_6 | change)
    assert json.loads(front.to_json(), parse_constant=pytest.fail)["version"] == 2
    assert usf.FrontEnd.from_json(front.to_json()) == front


def test_what_version_1_can_hold_is_saved_as_it_was():
    released = Path(__file__).parents[1] / "data" / "version_1.json"
    assert usf.FrontEnd.load(released).to_dict() == json.loads(released.read_text())
    as_taps = usf.FrontEnd(**ROW_6 | {"thresholds": [[0.98, 1.88], [1.3, 1.46]]}).to_dict()
    assert (as_taps["version"], as_taps["thresholds"]) == (1, [0.98, 1.88, 1.3, 1.46])
    assert FULL.to_dict()["version"] == 1


def test_a_front_end_cannot_be_changed():
    thresholds = [0.98, 1.88]
    front = usf.FrontEnd(**ROW_6 | {"thresholds": thresholds})
    thresholds[0] = 5
    assert front == usf.FrontEnd(**ROW_6) and hash(front) == hash(usf.FrontEnd(**ROW_6))
    with pytest.raises(dataclasses.FrozenInstanceError):
        front.peak = 3
    with pytest.raises(ValueError, match="read-only"):
        front.channel_thresholds[0] = 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("front", [FULL, WIDENED])
def test_a_saved_front_end_loads_whole(tmp_path, encoding, front):
    path = tmp_path / "front.json"
    front.save(path)
    path.write_text(path.read_text(), encoding=encoding)
    assert usf.FrontEnd.load(path) == front


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 3}, "upgrade gr-usf"),
        ({"version": "1"}, "version must be a whole number"),
        ({"format": "other"}, "not a front-end file"),
        ({"gain": 1}, "unknown key 'gain'"),
        ({"array": {"speed": 343}}, "lacks the key 'positions'"),
    ],
)
def test_a_wrong_file_is_refused(change, words):
    with pytest.raises(ValueError, match=words):
        usf.FrontEnd.from_dict(FULL.to_dict() | change)


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=9) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=9,
)


@given(st.sampled_from([FULL, WIDENED]), st.sampled_from(sorted(WIDENED.to_dict())), JSON_VALUES)
def test_any_value_in_a_file_is_kept_or_refused_by_name(saved, key, value):
    try:
        front = usf.FrontEnd.from_json(json.dumps(saved.to_dict() | {key: value}))
    except ValueError as error:
        assert str(error).endswith(".")
    else:
        assert usf.FrontEnd.from_json(front.to_json()) == front


def test_a_wide_spacing_warns_of_ambiguous_angles():
    # Lobes lie wavelength / spacing = 4/3 apart in sine, so sin(angle) is unique within 1/3.
    with pytest.warns(UserWarning, match="beyond 19 degrees"):
        usf.Array([0, 0.75, 1.5], speed=1, carrier=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("positions", [[0, 0.5, 1], [0, 0.5003], [0, 1, 2.5]])
def test_unambiguous_spacings_do_not_warn(positions):
    assert usf.Array(positions, speed=1, carrier=1).ambiguous_beyond is None


@pytest.mark.parametrize("positions", [[0], [0, 0], [0, np.inf], 3])
def test_an_array_needs_two_places(positions):
    with pytest.raises(ValueError, match="positions"):
        usf.Array(positions)
