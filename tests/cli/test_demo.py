# SPDX-License-Identifier: GPL-3.0-or-later
"""`usf demo`."""

import re
from importlib.util import find_spec

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.cli.main import main

ROUTES = ["library", pytest.param("flowgraph", marks=pytest.mark.gnuradio)]
without_gnuradio = pytest.mark.skipif(bool(find_spec("gnuradio.gr")), reason="GNU Radio is here")


@pytest.mark.parametrize("route", ROUTES)
def test_the_tones_found_stand_beside_the_true_ones(route, capsys):
    assert main(["demo", "--through", route, "--seed", "3"]) == 0
    printed = capsys.readouterr().out
    true, found = np.array(re.findall(r"^ +([\d.]+) +([\d.]+)", printed, re.M), float).T
    np.testing.assert_allclose(true, (400, 700, 1000), atol=2)
    np.testing.assert_allclose(found, true, atol=0.003)
    assert route in printed


@pytest.mark.parametrize("route", ROUTES)
def test_a_hopeless_frame_is_a_failure(route, capsys):
    assert main(["demo", "--through", route, "--noise", "3"]) == 1
    assert "not ok" in capsys.readouterr().out


@without_gnuradio
def test_without_gnu_radio_the_library_serves_and_a_block_says_what_to_install(capsys):
    assert main(["demo"]) == 0
    assert main(["demo", "--through", "flowgraph"]) == 1
    assert "usf doctor" in capsys.readouterr().err
    with pytest.raises(ImportError, match="apt install gnuradio"):
        usf.spectral_estimator  # noqa: B018
