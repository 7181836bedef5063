# SPDX-License-Identifier: GPL-3.0-or-later
"""Calibration, against simulated boards whose true values are known, and one real converter."""

import boards
import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.bench.calibration import CalibrationWarning, measure_board
from gnuradio.usf.cli.main import main
from gnuradio.usf.simulation.experiments import EXPERIMENTS
from scipy.io import loadmat
from shared_data import shared_file

NOMINAL = EXPERIMENTS[6].front_end.replace(thresholds=(1.30, 1.46))
RADAR = usf.FrontEnd(211, 100e-6, (0.98, 1.88), 9, 6, iq=True)


def record(board, frequencies=1000.15, amplitudes=8, length=2000, **faults):
    return usf.simulate(board, frequencies, amplitudes, 0.7, length, seed=5, **faults)


def assert_close(measured, board):
    assert measured.channel_thresholds == pytest.approx(board.channel_thresholds, abs=0.005)
    assert measured.channel_gains == pytest.approx(board.channel_gains, abs=0.005)
    assert measured.channel_offsets == pytest.approx(board.channel_offsets, abs=0.005)
    assert measured.channel_noise == pytest.approx(board.channel_noise, abs=0.003)
    assert measured.delays == pytest.approx(board.delays, rel=1e-3)
    assert measured.gains[0] == 1


def warnings_of(*arguments, **keywords):
    return " ".join(measure_board(*arguments, **keywords).warnings)


def test_calibrated_boards_decode_three_tones():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(14):
        board = boards.build(NOMINAL, rng)
        tone = record(board, 1000 * (1 + rng.uniform(-2e-4, 2e-4)))
        measured = measure_board(tone, NOMINAL, 1000).front_end
        assert_close(measured, board)
        verdicts += boards.calibrated_frames(board, measured, rng, 8)
    good, misleading = np.mean(verdicts, axis=0)
    assert good >= 0.93
    assert not misleading


@pytest.mark.parametrize(
    ("nominal", "frequency", "amplitude"),
    [
        (EXPERIMENTS[6].front_end, 2210.7, 8),
        (EXPERIMENTS[14].front_end, 6996.2, 3.5),
        (EXPERIMENTS[14].front_end.replace(delay=(50e-6, 2e-3)), 2003.3, 3.5),
        (NOMINAL, 59 * 17 - 0.07, 8),  # the tolerance spans the alias and its mirror image
        (NOMINAL, 59 * 17.5 + 0.07, 8),
        (NOMINAL, 1000.15, 2.2),
        (NOMINAL.replace(thresholds=(1, 1.3), peak=12, bits=None), 1000.15, 11),
        (RADAR, -3011.4, 8),
        (RADAR, 211 * 10 + 0.3, 8),
        (RADAR.replace(array=usf.Array(np.arange(3) * 0.00625, carrier=24e9)), 3011.4, 8),
    ],
)
@pytest.mark.parametrize("clock", [-2e-4, 2e-4])
def test_other_boards_and_tones(nominal, frequency, amplitude, clock):
    board = boards.build(nominal, np.random.default_rng(1))
    result = measure_board(record(board, frequency, amplitude), nominal, frequency * (1 + clock))
    assert_close(result.front_end, board)
    assert result.frequency == pytest.approx(frequency, abs=1e-3)
    assert np.all(np.abs(np.subtract(result.front_end.delays, board.delays)) < 4 * result.delay_std)
    assert all("margin" in sentence for sentence in result.warnings)


def test_glitches_overshoot_gaps_harmonics_and_known_dc():
    board = boards.build(NOMINAL, np.random.default_rng(2))
    harmonics = 1000.15 * np.arange(1, 4)
    samples = record(board, harmonics, [8, 0.08, 0.16], dc=0.8, mid_fold=0.05, overshoot=0.1)
    samples[:, :30] = samples[2, 500:700] = np.nan
    result = measure_board(samples, NOMINAL, 1000, dc=0.8)
    assert_close(result.front_end, board)
    assert result.glitches == pytest.approx(0.05 + 200 / 4 / 1970, abs=0.01)
    assert "if the generator adds DC" in warnings_of(samples, NOMINAL, 1000)


def test_noise_includes_quantisation_only_where_bits_is_unknown():
    samples = record(NOMINAL, noise=0.01)
    known, unknown = (measure_board(samples, NOMINAL.replace(bits=b), 1000) for b in (6, None))
    assert known.front_end.noise[0] == pytest.approx(0.01, abs=0.002)
    assert unknown.front_end.noise[0] == pytest.approx(np.hypot(0.01, 2.6 / 64 / 12**0.5), rel=0.05)


@pytest.mark.filterwarnings("error")
def test_warns_of_a_thin_margin_and_only_then():
    assert usf.calibrate(record(NOMINAL, noise=0.02), NOMINAL, frequency=1000).margin > 0.14
    nominal = EXPERIMENTS[6].front_end
    with pytest.warns(CalibrationWarning, match="margin is thin"):
        near_half = record(nominal.replace(thresholds=(0.96, 1.91)), noise=0.02)
        assert usf.calibrate(near_half, nominal, frequency=1000).margin < 0.02


def test_warns_of_what_the_tone_cannot_show():
    ladder = EXPERIMENTS[14].front_end.replace(delay=(50e-6, 2e-3), noise=0.02)
    assert "half a period" in warnings_of(record(ladder, 7000.53, 3.5), ladder, 7000)
    single = ladder.replace(delay=50e-6)
    assert "only for tones up to" in warnings_of(record(single, 300.7, 3.5), single, 300.7)
    array = RADAR.replace(array=usf.Array([0, 0.00625], carrier=24e9), noise=0.02)
    assert "broadside" in warnings_of(record(array, angles=5), array, 1000)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (lambda: record(NOMINAL, [1000.1, 700.3, 400.2], 2.9), "not one steady tone"),
        (lambda: record(NOMINAL, [1000.1, 700.3], [8, 0.6]), "not one tone"),
        (lambda: record(NOMINAL, 1010.0), "not one steady tone of 1000"),
        (lambda: np.random.default_rng(0).uniform(-1.3, 1.3, (4, 2000)), "not one steady tone"),
        (lambda: record(NOMINAL, amplitudes=1.0), "hardly folds"),
        (lambda: np.zeros((4, 2000)), "hardly folds"),
        (lambda: record(NOMINAL) * [[1], [1], [1], [0]], "channel 3 .*hardly folds"),
        (lambda: record(NOMINAL) * [[1], [-1], [1], [1]], "inverted"),
        (lambda: record(NOMINAL)[[2, 3, 0, 1]], "reference's two channels come first"),
        (lambda: record(NOMINAL)[[0, 3, 2, 1]], "tap by tap"),
        (lambda: record(NOMINAL)[:3], r"shape \(4, N\)"),
        (lambda: record(NOMINAL, length=50), "at least 100"),
        (lambda: np.full((4, 2000), np.nan), "at least 100"),
        (lambda: record(NOMINAL) + 0j, "must be real"),
    ],
)
def test_refuses_a_recording_that_cannot_calibrate(samples, message):
    with pytest.raises(ValueError, match=message):
        usf.calibrate(samples(), NOMINAL, frequency=1000)


@pytest.mark.parametrize("alias", [0, 0.01, 29.5, 59 / 3, 59 / 4 + 0.001])
def test_refuses_a_tone_that_the_samples_do_not_trace(alias):
    with pytest.raises(ValueError, match="move it"):
        usf.calibrate(record(NOMINAL, 1003 + alias, noise=0.02), NOMINAL, frequency=1003 + alias)


def test_refuses_an_iq_tone_of_the_wrong_sign():
    with pytest.raises(ValueError, match="sign of frequency"):
        usf.calibrate(record(RADAR), RADAR, frequency=-1000)


def test_a_real_modulo_converter():
    """Its input also holds a weak 1 kHz tone, which is measured there and taken from its output."""
    recording = loadmat(shared_file("modulo_adc_8k.mat"))
    given, folded = recording["x"].ravel(), recording["y"].ravel()
    wave = np.exp(2j * np.pi * 1000 * np.arange(500) / 1e5)
    real = folded - (2 * np.mean(given * wave.conj()) * wave).real
    software = usf.fold(given + real - folded, 0.7)
    samples = np.array([real[:-1], software[:-1], real[1:], software[1:]])
    nominal = usf.FrontEnd(1e5, 1e-5, (0.41, 0.68), peak=2.2)
    measured = measure_board(samples, nominal, 8000, dc=given.mean()).front_end
    assert measured.thresholds[:2] == pytest.approx([0.39575, 0.7], abs=0.006)
    assert measured.offsets[:2] == pytest.approx([0.1797, 0], abs=0.005)
    # The two tones fit its unfolded output to 0.008 V, and the record of its input to 0.027.
    assert measured.noise[:2] == pytest.approx([0.008, 0.027], abs=0.003)
    assert measured.delay == pytest.approx(1e-5, rel=2e-3)


def test_the_command_saves_a_front_end_and_replaces_none_unasked(tmp_path, capsys):
    board = boards.build(NOMINAL, np.random.default_rng(3))
    capture, saved = tmp_path / "tone.npy", tmp_path / "board.json"
    np.save(capture, record(board))
    flags = "--frequency 1000 --sample-rate 59 --thresholds 1.3 1.46 --delay 2e-4 --peak 9 --bits 6"
    command = ["calibrate", str(capture), *flags.split(), "--output", str(saved)]
    assert main(command) == 0
    assert_close(usf.FrontEnd.load(saved), board)
    assert f"Noise margin: {usf.FrontEnd.load(saved).margin:.3f} V" in capsys.readouterr().out

    saved.write_text("mine")
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert saved.read_text() == "mine"
    assert main([*command, "--overwrite", "--json"]) == 0
    assert capsys.readouterr().out == saved.read_text()
    assert main([*command[:-1], str(capture), "--overwrite"]) == 1
    assert np.load(capture).shape == (4, 2000)
