# SPDX-License-Identifier: GPL-3.0-or-later
"""From a raw log of converter codes to a waveform: `calibrate`, refining, and `usf unfold`."""

import json

import band_scenes as scenes
import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.cli.main import main
from gnuradio.usf.simulation.converter import Converter

THRESHOLD, CENTRE = 1620.0, 2048  # codes; the nominal threshold is 1500
NOMINAL = usf.FrontEnd(2000, None, [[1500]], 15000, band=(0, 100))
FLAGS = "--sample-rate 2000 --thresholds 1500 --band 0 100 --peak 15000"
SIGNAL = 0.8 * scenes.band_noise(
    NOMINAL.replace(sample_rate=1, band=(0, 0.05)), 1500, np.random.default_rng(0)
)


def codes(signal, threshold=THRESHOLD):
    return np.rint(Converter(threshold, None, 20, mid_fold=0.02, seed=1)(signal[None])[0] + CENTRE)


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("log.csv", codes(SIGNAL), "%d")


def unfold(flags):
    return main(f"unfold log.csv {flags}".split())


@pytest.mark.parametrize("share", [0.87, 0.97, 1.02, 1.13])
def test_the_threshold_is_refined_from_any_signal(share):
    refined = usf.refine_threshold(codes(SIGNAL, 1500 * share), NOMINAL)
    assert refined.channel_thresholds[0] == pytest.approx(1500 * share, rel=0.003)


def test_a_signal_that_does_not_fold_shows_no_threshold():
    with pytest.raises(ValueError, match="hardly fold"):
        usf.refine_threshold(codes(SIGNAL[:300] / 20), NOMINAL)


def test_a_board_that_a_tone_has_calibrated_unfolds_its_log():
    np.savetxt("tone.csv", codes(11000 * np.sin(2 * np.pi * 37.3 * np.arange(2000) / 2000)), "%d")
    assert main(f"calibrate tone.csv --frequency 37.3 {FLAGS} -o board.json".split()) == 0
    assert unfold("--front-end board.json --strict -o out.npy") == 0
    assert np.sqrt(np.mean((np.load("out.npy")[0] - SIGNAL) ** 2)) < 25


def test_a_wrong_threshold_is_named(capsys):
    assert unfold(f"{FLAGS} --json --strict") == 3
    printed = capsys.readouterr()
    verdict = json.loads(printed.out)
    assert not verdict["ok"] and "fold step" in verdict["problems"][-1]
    assert verdict["measured_thresholds"] == pytest.approx([THRESHOLD], rel=0.005)
    assert "--refine" in printed.err


@pytest.mark.parametrize("suffix", ["csv", "wav", "npy", "npz", "sigmf-meta"])
def test_each_format_reads_back_and_is_not_replaced_unasked(suffix, capsys):
    flags = f"{FLAGS} --refine --strict -o out.{suffix}"
    assert unfold(flags) == 0
    capture = usf.read_capture(f"out.{suffix}")
    assert np.std(capture.samples[0] - SIGNAL) < 25
    assert capture.sample_rate == (None if suffix == "npy" else 2000)
    assert unfold(flags) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert unfold(f"{flags} --overwrite") == 0


def test_the_untrusted_samples_are_marked_and_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    spoilt = codes(SIGNAL)
    spoilt[700:740] = np.random.default_rng(0).integers(500, 3500, 40)
    np.savetxt("log.csv", spoilt, "%d")
    assert unfold(f"{FLAGS} --refine -o out.csv --plot out.svg") == 0
    trusted = np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 2]
    assert not trusted[700:740].any() and trusted.mean() > 0.85
    assert "not trusted" in (tmp_path / "out.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("output", "named"),
    [("log.csv --overwrite", "capture itself"), ("out.txt", ".npz"), ("no/out.csv", "folder")],
)
def test_a_bad_output_is_refused(output, named, capsys, tmp_path):
    assert unfold(f"{FLAGS} -o {output}") == 1
    assert named in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]
