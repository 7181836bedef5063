# SPDX-License-Identifier: GPL-3.0-or-later
"""Text as instruments and programs save it: no column is dropped, added or unscaled unsaid."""

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.io.devices.back_ends.serial_text import TextDecoder
from gnuradio.usf.io.text import head
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from shared_data import shared_file
from stand_ins import faults_in, joined

VOLTS = np.random.default_rng(4).uniform(-2, 2, (4, 40)).round(4)
COUNTS = np.random.default_rng(5).integers(-100, 100, (2, 40))
property_test = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "capture.txt"

    def read_text(text):
        path.write_text(text, encoding="utf-8")
        return usf.read_capture(path)

    return read_text


def rows(form, values=VOLTS, times=None):
    """One line a sample. `form` may use each channel by its place, mv, n, t and clock."""
    times = np.arange(values.shape[1]) / 59 if times is None else times
    return "".join(
        form.format(*row, mv=1e3 * row, n=n, t=t, clock=f"09:41:{7 + n / 59:06.3f}") + "\n"
        for n, (t, row) in enumerate(zip(times, values.T, strict=True))
    )


def said(capture):
    return " ".join(capture.notes)


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("serial_monitor.txt", None),
        ("prefixed.txt", None),
        ("plotter.txt", None),
        ("coarse_times.csv", 59),
        ("sigrok_times.csv", 59),
        ("labview.lvm", 59),
        ("one_a_channel", 59),
    ],
)
def test_the_shared_frame_in_every_layout(name, rate):
    capture = usf.read_capture(shared_file(f"as_saved/{name}"))
    plain = np.loadtxt(shared_file("as_saved/plain.csv"), delimiter=",", skiprows=1)
    assert_allclose(capture.samples, plain.T[1:], atol=1e-12)
    assert capture.sample_rate == (rate and pytest.approx(rate, rel=capture.rate_tolerance))
    # Tenths of a second that repeat five or six times allow any rate up to 60 Hz.
    assert capture.rate_tolerance < (1 / 59 if "coarse" in name else 1e-5)


def test_the_shared_counts_and_uneven_times():
    counts = usf.read_capture(shared_file("as_saved/counts.csv"))
    assert_allclose(counts.samples[:, :3], [[0.06, -0.1, 0.5]])
    assert counts.sample_rate == 250e3
    with pytest.raises(ValueError, match="time step varies"):
        usf.read_capture(shared_file("as_saved/labview_uneven.lvm"))


WORDED = [
    "{clock} -> {},{},{},{}",
    "{clock} -> {} {} {} {}",
    "{clock} -> A:{}\tB:{}\tC:{}\tD:{}",
    "[2024-05-17 {clock}] {};{};{};{}",
    "17.05.2024 {clock} > {}, {}, {}, {}",
    "ADC:{},{},{},{};",
    "ADC {},{},{},{}",
    "Volts: {} {} {} {} end",
    "$DATA,{},{},{},{}*",
    "<{},{},{},{}>",
    "[{}, {}, {}, {}]",
    "({}, {}, {}, {})",
    "A:{},B:{},C:{},D:{}",
    ">A:{},B:{},C:{},D:{}",
    "A: {} B: {} C: {} D: {}",
    "a = {}, b = {}, c = {}, d = {}",
    "CH1={}V CH2={}V CH3={}V CH4={}V",
    "Channel 1: {} V | Channel 2: {} V | Channel 3: {} V | Channel 4: {} V",
    "A0:{mv[0]:.1f}mV,A1:{1}V,A2:{mv[2]:.1f} mV,A3:{3}",
    "w{:.4f} x{:.4f} y{:.4f} z{:.4f}",
    '{{"a": {}, "b": {}, "c": {}, "d": {}}}',
    '{{"volts":[{},{},{},{}]}}',
    "adc[0]={} adc[1]={} adc[2]={} adc[3]={}",
    '"{}","{}","{}","{}"',
    "{}|{}|{}|{}",
    "{:+.4e} V,{:+.4e} V,{:+.4e} V,{:+.4e} V",
]
WORDED_TEXTS = [rows(form) for form in WORDED]
WORDED_TEXTS += [rows(form).replace(".", ",") for form in ("A:{};B:{};C:{};D:{}", "{} {} {} {}")]


@pytest.mark.parametrize("text", WORDED_TEXTS, ids=lambda text: text[:24])
@pytest.mark.parametrize("banner", ["", "Modulo ADC v1.2, 4 channels, 59 Hz, 6 bits\nready\n"])
def test_a_file_and_a_serial_board_take_the_same_lines(read, text, banner):
    capture = read(banner + text)
    assert_allclose(capture.samples, VOLTS, atol=1e-12)
    assert capture.sample_rate is None
    chunks = TextDecoder(range(4, 5)).feed((banner + text).encode())
    assert_allclose(joined(chunks), VOLTS, atol=1e-6)


@property_test
@given(
    st.integers(1, 4),
    st.sampled_from(["", "{clock} -> ", "ADC: ", "> ", "board 7: "]),
    st.sampled_from(["{{}}", "{name}:{{}}", "{name} = {{}} V", "{name}={{:+.3e}}"]),
    st.sampled_from([",", ", ", ";", "\t", " ", " | "]),
    st.sampled_from(["", ";", " ok"]),
)
def test_any_wording_of_any_number_of_channels(read, count, before, cell, separator, after):
    volts = VOLTS[:count].round(2)
    cells = (cell.format(name=f"in{n}") for n in range(count))
    assert_allclose(read(rows(before + separator.join(cells) + after, volts)).samples, volts)


@pytest.mark.parametrize("form", ["{clock} -> {}", "> {} ok", "The two inputs read {} and {}"])
def test_numbers_among_more_words(read, form):
    assert_allclose(read(rows(form)).samples, VOLTS[: form.count("{}")])


def test_names_and_times_among_words(read):
    capture = read(rows("t:{t:.9f}s left:{} right:{}"))
    assert (capture.names, capture.notes) == (("left", "right"), ())
    assert capture.sample_rate == pytest.approx(59)
    capture = read("09:41:06.900 -> P,Q (mV)\n" + rows("{clock} -> {0},{mv[1]:.1f}"))
    assert capture.names == ("P", "Q") and "computer's" in said(capture)
    assert_allclose(capture.samples, VOLTS[:2])


def test_a_damaged_line_among_words_keeps_or_names_its_place(read):
    lines = rows("A:{},B:{},C:{},D:{}").splitlines(True)
    late = read("".join([lines[0][5:], *lines[1:]]))
    assert_allclose(late.samples, VOLTS[:, 1:])
    assert "before line 2 is a damaged row" in said(late)
    lines[20] = lines[20].replace("B:", "B")
    with pytest.raises(ValueError, match="line 21 holds"):
        read("".join(lines))
    chunks = TextDecoder(range(4, 5)).feed("".join(lines).encode())
    assert faults_in(chunks) == [(20, "garbled", 1)]
    assert_allclose(joined(chunks)[:, 21:], VOLTS[:, 21:], atol=1e-6)


def instek(mode, channels):
    settings_ = {
        "Memory Length": (40, 40),
        "Trigger Level": ("0.000E+00",) * 2,
        "Source": ("CH1", "CH3"),
        "Vertical Units": ("V", "V"),
        "Vertical Units Div": (0, 0),
        "Probe Ratio": ("1.000E+01",) * 2,
        "Vertical Scale": ("5.000E-01", "2.000E+00"),
        "Vertical Position": ("1.000E+00", "-4.000E+00"),
        "Horizontal Position": ("1.000E-03",) * 2,
        "Sampling Period": ("4.000E-06",) * 2,
        "Time": ("08-Apr-21 15:43:51",) * 2,
        "Mode": (mode, mode),
        "Waveform Data": ("", ""),
    }
    lines = ("".join(f"{key},{v}," for v in values[:channels]) for key, values in settings_.items())
    return "Format,1.0B,\n" + "\n".join(lines) + "\n"


@pytest.mark.parametrize("channels", [1, 2])
def test_gw_instek_counts_are_25_to_a_division(read, channels):
    volts = (COUNTS * [[0.5], [2]] / 25)[:channels]
    times = 1e-3 + (np.arange(40) - 20) * 4e-6
    for text in (
        instek("Fast", channels) + rows("{}," if channels == 1 else "{}, ,{}, ,", COUNTS),
        instek("Detail", channels) + rows("{t:e},{:.3e}," * channels, volts, times),
    ):
        capture = read(text)
        assert_allclose(capture.samples, volts, atol=1e-12)
        assert (capture.names, capture.notes) == (("CH1", "CH3")[:channels], ())
        assert (capture.sample_rate, capture.start_time) == pytest.approx((250e3, times[0]))


def labview(delta, units="Volts\tVolts"):
    return (
        "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
        f"Samples\t40\t40\t\nY_Unit_Label\t{units}\t\nX0\t0.0E+0\t0.0E+0\t\n"
        f"Delta_X\t{delta}\t{delta}\t\n***End_of_Header***\t\t\t\nX_Value\tV_0\tV_1\tComment\n"
    )


def test_labview_states_its_interval_and_each_unit(read):
    text = labview("3.906250E-5", "Volts\tmV") + rows("\t{0}\t{mv[1]:.1f}")
    for spelled in (text, text.replace(".", ",")):
        capture = read(spelled)
        assert_allclose(capture.samples, VOLTS[:2])
        assert (capture.sample_rate, capture.notes) == (25600, ())
    rounded = read(labview("0.000977") + rows("\t{}\t{}"))
    assert rounded.agrees_with(1024) and not rounded.agrees_with(1025)


@pytest.mark.parametrize(
    ("rate", "unit", "step"), [(59, "milli", 16), (7000, "micro", 142), (12e6, "nano", 83)]
)
def test_times_that_add_up_a_truncated_interval_yield_to_the_stated_rate(read, rate, unit, step):
    header = (
        f"; CSV generated by libsigrok 0.5.2\n; Samplerate: {rate:.0f} Hz\n{unit}seconds,V DC\n"
    )
    capture = read(header + rows("{t},{}", times=step * np.arange(1, 41)))
    assert capture.sample_rate == pytest.approx(rate, rel=1e-12)
    every_second = read(header + rows("{t},{}", times=2 * step * np.arange(1, 41)))
    assert every_second.sample_rate < 0.6 * rate and "the times are used" in said(every_second)


@property_test
@given(st.floats(1.3, 12), st.floats(0, 1), st.integers(100, 400), st.booleans())
def test_coarse_times_give_a_rate_whose_tolerance_holds_the_truth(read, rate, start, count, named):
    volts = np.resize(VOLTS, (2, count))
    times = 1000 + start + np.arange(count) / rate
    capture = read("Time (s),A,B\n" * named + rows("{t:.3E},{},{}", volts, times))
    assert_allclose(capture.samples, volts)
    assert capture.agrees_with(rate) and capture.rate_tolerance < 3 * rate / count
    assert "missing row might not show" in said(capture)


STEPS = np.random.default_rng(6).uniform(0.2, 3, 40)
SIMULATED = np.cumsum(np.minimum(1e-9 * 2.0 ** np.arange(40), 1e-5))
ENVELOPE = np.sort(VOLTS.reshape(4, -1, 2)).reshape(4, -1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time\tV(out)\n" + rows("{t:.15e}\t{}", times=SIMULATED), "time step varies"),
        (labview("1.000000") + rows("{t:f}\t{}\t{}", times=np.cumsum(STEPS)), "time step varies"),
        (rows("{t:f},{},{}", times=np.cumsum(STEPS)), "time step varies"),
        (rows("{t:e},{}", times=np.r_[0, 1e-9 + np.arange(39) * 1e-5]), "time step varies"),
        ("stamp,A\n" + rows("{t:f},{}", times=np.cumsum(STEPS)), "time step varies"),
        ("t,A,B\n" + rows("{t:e},{},{}", ENVELOPE, np.arange(40) // 2 * 1e-6), "minimum and a max"),
        ("t,A\n" + rows("{t:e},{}", -ENVELOPE[:, 1:], np.arange(1, 40) // 2 / 59), "minimum and"),
        ("Point Format,ENV\nTIME,CH1\n" + rows("{t:e},{}", ENVELOPE), "minimum and a maximum"),
        ("t,A\n" + rows("{t:e},{}", times=np.arange(40) // 2 / 59), "a row is repeated"),
        (instek("Fast", 1).replace("Scale", "") + rows("{},", COUNTS), "Vertical Scale"),
        (rows("A: {}\nB: {}"), "hold A, B in turn"),
        (rows("ref: {},{}\nlate: {},{}"), "hold ref, late in turn"),
        (rows("ADC:{},{},{}").replace(".", ","), "comma both between cells and as the decimal"),
        (rows("{t:.4E},{},{}").replace(".", ","), "comma both between cells and as the decimal"),
        (rows("{t:.4E};{n},25;-1,{n}"), "both the point and the comma"),
        (rows("{clock} -> {}\t-0,{n}"), "both the point and the comma"),
        (rows("Voltage {}\nCurrent {}"), "hold Voltage, Current in turn"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_true_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


LONG = np.resize(VOLTS, (4, 1200))


@pytest.mark.parametrize(
    ("text", "channels", "words"),
    [
        ("TIME,CH1,CH1 Peak Detect\n" + rows("{t:e},{},{}"), 2, "channels: CH1 Peak Detect"),
        ("A,B\n" + rows("{},{}", COUNTS), 2, "converter's counts"),
        ("Waveform data\n" + rows("{}", COUNTS), 1, "converter's counts"),
        ("Vertical Units,V\nCH1\n" + rows("{}", COUNTS), 1, "converter's counts"),
        ("Vertical Units,V,A\nTIME,CH1,CH2\n" + rows("{t:e},{},{}"), 2, "'A', which is not a volt"),
        (rows("{n},{},{}"), 2, "read as row numbers"),
        (rows("{},{},{t:f}", times=np.cumsum(STEPS)), 3, "only rises"),
        (rows("{},{},x{n}"), 2, "column 3 holds text, as 'x0'"),
        (rows("{clock},{},{}"), 2, "column 1 holds text"),
        (rows("run 7,{},{}"), 2, "holds text, as 'run 7'"),
        (rows("{:.4f}k,{}"), 2, "'k', which is not a voltage"),
        (rows("{},,{}", LONG) + rows("{},{},{}"), 2, "column 2 holds no number before line 1201"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_may_be_misread_is_noted(read, text, channels, words):
    capture = read(text)
    assert len(capture.samples) == channels and words in said(capture)


@pytest.mark.parametrize("count", [999, 1001, 5000])
@pytest.mark.parametrize("line", ["a remark", "# a comment", "Setting {0},{0}.5", "Line {0} of it"])
def test_a_header_of_any_length(read, count, line):
    header = "Sample Rate,59\n" + "".join(line.format(n) + "\n" for n in range(count))
    capture = read(header + "A (mV),B (mV)\n" + rows("{mv[0]:.1f},{mv[1]:.1f}"))
    assert_allclose(capture.samples, VOLTS[:2])
    assert capture.sample_rate == 59 and f"first {count + 2} lines" in said(capture)


def test_rows_with_remarks_are_no_header_and_a_header_has_a_limit(read, monkeypatch):
    assert read(rows("{},{},warming up", LONG) + rows("{},{},", LONG)).samples.shape == (2, 2400)
    assert_allclose(read("a remark\n" * 1500 + rows("A:{},B:{}")).samples, VOLTS[:2])
    with pytest.raises(ValueError, match="first 100,000 lines: shorten its header"):
        read("a remark about it\n" * (head.LONGEST_HEADER + 50_000) + rows("{},{}"))
