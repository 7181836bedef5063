# SPDX-License-Identifier: GPL-3.0-or-later
"""Planar arrays and responses: their geometry, their bound and their saved form."""

import json

import numpy as np
import pytest
from arrays import RADAR, WAVELENGTH, circle, line, with_responses
from gnuradio import usf
from hypothesis import given
from hypothesis import strategies as st

SQUARE = [(0, 0), (0.25, 0), (0, 0.25), (0.25, 0.25)]


@pytest.mark.parametrize(
    ("angle", "expected"),
    [(0, [1, 1, 1j, 1j]), (90, [1, 1j, 1, 1j]), (180, [1, 1, -1j, -1j]), (-90, [1, -1j, 1, -1j])],
)
def test_angles_run_from_y_towards_x_and_responses_multiply(angle, expected):
    responses = [2, 1j, 0.5, -1]
    array = usf.Array(SQUARE, speed=1e12, carrier=1e12, responses=responses)
    front = usf.FrontEnd(211, 1e-4, (50, 61), peak=9, iq=True, array=array)
    sensors = usf.simulate(front, [10], 1, angles=[angle], length=1)[[0, 4, 6, 8], 0]
    assert sensors == pytest.approx(np.multiply(expected, responses))


def test_a_line_along_x_reads_as_the_line_does():
    points = [(position, 3.0) for position in line(4).array.positions]
    planar = RADAR.replace(array=usf.Array(points, carrier=24e9))
    samples = usf.simulate(line(4), [900.3], 4, angles=[-35], length=128, noise=0.02, seed=1)
    on_line, in_plane = (usf.estimate(samples, front) for front in (line(4), planar))
    assert in_plane.ok and in_plane.angles == pytest.approx(on_line.angles)


@pytest.mark.parametrize(
    ("end", "facing"), [((1, 0), 0), ((-1, 0), 0), ((1, -1), 45), ((-1, -1), -45), ((0, 1), 90)]
)
def test_points_on_a_line_face_one_side(end, facing):
    assert usf.Array([(0, 0), end]).broadside == pytest.approx(facing)
    assert usf.Array([(0, 0), end, (5, 7)]).broadside is None


@pytest.mark.parametrize("angle", [0, 77, -160])
def test_a_circles_bound_is_the_same_all_round(angle):
    # Each of M sensors at radius r adds (k·r)²/2 times its information on phase.
    front = circle(5).replace(delay=None, band=(0, 200), bits=None, noise=0.02)
    information = 128 * 2 * (3 / 0.02) ** 2 * 5 * (2 * np.pi * 0.35) ** 2 / 2
    assert usf.angle_bound(front, 3, 128, angle=angle) == pytest.approx(
        np.degrees(information**-0.5)
    )
    halved = with_responses(front, [0.5j] * 5)
    assert usf.angle_bound(halved, 6, 128) == pytest.approx(np.degrees(information**-0.5))


def test_a_plain_line_is_saved_as_version_1():
    saved = json.loads(line(2).to_json())
    assert saved["version"] == 1
    assert saved["array"] == {"positions": [0, WAVELENGTH / 2], "speed": 299792458, "carrier": 24e9}


@given(
    st.sampled_from([line(3), circle(3)]),
    st.lists(st.complex_numbers(min_magnitude=0.01, max_magnitude=100), min_size=3, max_size=3),
)
def test_responses_and_points_are_saved_whole_as_version_2(front, responses):
    front = with_responses(front, responses)
    assert front.to_dict()["version"] == circle(3).to_dict()["version"] == 2
    assert usf.FrontEnd.from_json(front.to_json()) == front


@pytest.mark.parametrize(
    ("positions", "responses", "cause"),
    [
        ([0, (1, 1)], None, "all numbers or all"),
        ([(0, 0), 1], None, "all numbers or all"),
        ([(0, 0, 0), (1, 1, 1)], None, "all numbers or all"),
        ([(0, 0), (0, 0)], None, "all different"),
        ([(0, 0), (1, np.nan)], None, "finite"),
        ([0, 1], [1], "2 values"),
        ([0, 1], [1, 0], "magnitude"),
        ([0, 1], [1, complex(np.nan, 1)], "magnitude"),
        ([0, 1], [1, "1j"], "responses must be a finite number"),
    ],
)
def test_a_wrong_array_is_refused(positions, responses, cause):
    with pytest.raises(ValueError, match=cause):
        usf.Array(positions, responses=responses)
