# SPDX-License-Identifier: GPL-3.0-or-later
"""The mirror image of an I/Q imbalance is never a target, and true targets at ±f are."""

import arrays
import numpy as np
import pytest
from arrays import RADAR, line
from gnuradio import usf

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The noise margin")


def seen(tones, volts, imbalance=(1.1, 5), told=RADAR, **more):
    real = told.replace(imbalance=imbalance)
    return usf.estimate(
        usf.simulate(real, tones, volts, length=128, noise=0.02, seed=1, **more), told
    )


@pytest.mark.parametrize("imbalance", [(1.1, 5), (0.97, -1)])
def test_an_image_is_no_target(imbalance):
    found = seen([3202.2], 6, imbalance)
    assert found.ok and found.frequencies == pytest.approx([3202.2], abs=0.01)
    assert np.abs(found.unresolved - usf.fold(-3202.2, 211 / 2)).min() < 0.05


def test_nor_is_one_from_sensors_whose_mixers_differ():
    mixers = [(1.1, 5), (1.1, 5), (1.05, -3), (0.95, 2), (1.08, 0)]
    found = seen([3202.2], 6, mixers, line(4), angles=[10])
    assert found.frequencies == pytest.approx([3202.2], abs=0.01)


def test_two_images_that_agree_are_known_however_large():
    found = seen([3202.2, -1000.5], [4, 2], (1.3, 20))
    assert found.frequencies == pytest.approx([-1000.5, 3202.2], abs=0.01)


@pytest.mark.parametrize("imbalance", [None, (1.1, 5)])
@pytest.mark.parametrize("weaker", [4, 1])
def test_true_targets_at_opposite_frequencies_both_stay(imbalance, weaker):
    found = seen([-3202.2, 3202.2], [weaker, 4], imbalance)
    assert found.ok and found.frequencies == pytest.approx([-3202.2, 3202.2], abs=0.01)


@pytest.mark.parametrize(
    ("tones", "volts", "more"),
    [
        ([-3202.3, 3202.2], [0.4, 6], {}),
        ([-3202.2, 1000.5, 3202.2], [0.3, 3, 5], {}),
        ([-3202.2, 3202.2], [0.4, 6], {"told": line(4), "angles": [30, 10]}),
        ([-3202.2, 3202.2], [0.4, 6], {"told": RADAR.replace(imbalance=(1, 0))}),
    ],
    ids=["its frequency", "a tone with no image", "its angle", "calibration"],
)
def test_a_faint_opposite_target_stays_where_something_proves_it(tones, volts, more):
    found = seen(tones, volts, None, **more)
    assert found.ok and found.frequencies == pytest.approx(tones, abs=0.03)


def test_an_image_on_another_target_is_not_its_echo():
    outcome = arrays.run(lambda rng: arrays.imbalanced(rng, line(4), both=True), 30)
    assert outcome.within(1.5) > 0.9 and not outcome.misleading.any()


@pytest.mark.parametrize("phase", [0, 0.8, 1.6, 2.4])
def test_an_image_too_near_another_target_to_see_widens_its_error_bar(phase):
    scene = {"told": line(4), "angles": [-41.5, 43], "phases": [phase, 0]}
    found = seen([-3202.2, 3202.2], [2, 4], **scene)
    assert found.ok and np.all(np.abs(found.angles - scene["angles"]) < 3 * found.angle_std)
    assert found.angle_std.max() < 0.3


def test_calibration_removes_the_image():
    tone = usf.simulate(
        RADAR.replace(imbalance=(1.1, 5)), [1003.7], 6, length=2000, noise=0.02, seed=2
    )
    found = seen([3202.2], 6, told=usf.calibrate(tone, RADAR, 1003.7))
    assert found.ok and len(found.frequencies) == 1 and not found.unresolved.size
    assert found.residual_rms < 0.03
