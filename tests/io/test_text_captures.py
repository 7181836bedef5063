# SPDX-License-Identifier: GPL-3.0-or-later
"""Text captures: real exports, each maker's layout, every spelling, and refusals."""

import re

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.io import limits
from gnuradio.usf.io.text import decoding
from hypothesis import given, settings
from hypothesis import strategies as st
from shared_data import shared_file

VOLTS = np.random.default_rng(1).uniform(-2, 2, (4, 30)).round(4)
STEP = 130e-6
property_test = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "capture.CSV"

    def read_content(content, encoding="utf-8"):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return usf.read_capture(path)

    return read_content


def rows(form, volts=VOLTS):
    """One line a sample. `form` may use n, t, ms, us, the volts a to d, and mv."""
    lines = []
    for n, (a, b, c, d) in enumerate(volts.T):
        times = {"n": n, "t": (n - 7) * STEP, "ms": n * STEP * 1e3, "us": n * STEP * 1e6}
        lines.append(form.format(a=a, b=b, c=c, d=d, mv=1e3 * volts[:, n], **times) + "\n")
    return "".join(lines)


def beside(settings_, form):
    """Tektronix's settings, to the left of the first rows."""
    lefts = settings_ + [",,"] * VOLTS.shape[1]
    return "".join(
        row.replace("@", left)
        for left, row in zip(lefts, rows(form).splitlines(True), strict=False)
    )


ABCD = "{a},{b},{c},{d}"
MILLIVOLTS = "{mv[0]:.1f},{mv[1]:.1f},{mv[2]:.1f},{mv[3]:.1f}"
PICO = "Time,Channel A,Channel B,Channel C,Channel D\n(ms),(V),(V),(V),(V)\n\n" + rows(
    "{ms:.8f}," + ABCD
)
MICRO = "Zeit,A,B,C,D\n(µs),(mV),(mV),(mV),(mV)\n" + rows("{us:.0f}," + MILLIVOLTS)
TEK = ["Record Length,30,Points", "Sample Interval,1.3E-4,s", ",,", "Source,CH1,", "Yzero,0.0,"]

TIMED = {
    "picoscope": PICO,
    "picoscope, a unit a column": "Temps\tA\tB\tC\tD\n(us)\t(V)\t(mV)\t(V)\t(V)\n\n"
    + rows("{us:.2f}\t{a}\t{mv[1]:.1f}\t{c}\t{d}"),
    "picoscope in Russian": "Время;A;B;C;D\n(мс);(В);(В);(мВ);(В)\n"
    + rows("{ms:.3f};{a};{b};{mv[2]:.1f};{d}").replace(".", ","),
    "rigol with an index": "X,CH1,CH2,CH3,CH4,Start,Increment,\n"
    "Sequence,Volt,Volt,Volt,Volt,-3.0e-03,1.300000e-04\n" + rows("{n}," + ABCD + ","),
    "rigol with no index": "CH1,CH2,CH3,CH4,Start,Increment,\n"
    "Volt,Volt,Volt,Volt,-3.0e-03,1.3e-04\n" + rows(ABCD + ","),
    "rigol with tInc": "CH1V,CH2V,CH3V,CH4V,t0 =-2.0e-03, tInc = 1.300000e-04,\n"
    + rows(ABCD + ",,"),
    "rigol with Time(s)": "Time(s),CH1V,CH2V,CH3V,CH4V\n" + rows("{t:+e}," + ABCD),
    "rigol with X": "X,CH 1 (V),CH 2 (V),CH 3 (V),CH 4 (V)\n" + rows("{t:.8f}," + ABCD),
    "rigol with no name": ",CH1,CH2,CH3,CH4\nSecond,Volt,Volt,Volt,Volt\n"
    + rows("{t:e}," + ABCD + ", "),
    "rigol with settings": '"Number of Data points =",30,\n"Pos (V) = ",0.2,-6,1,2\n'
    '"Time (s)","Voltage (V)","Voltage (V)","Voltage (V)","Voltage (V)"\n'
    + rows("{t:e}," + ABCD)
    + ",,\n",
    "keysight": "x-axis,1,2,3,4\nsecond,Volt,Volt,Volt,Volt\n-1.17E-03,,,,\n-1.04E-03,,,,\n"
    + rows("{t:+E}," + ABCD)
    + "+2.99E-03,,,,\n",
    "keysight with an unused input": "x-axis,1,2,3,4,5\nsecond,Volt,Volt,Volt,Volt,Volt\n"
    + rows("{t:+E},{a},,{b},{c},{d}"),
    "keysight infiniium": ",Channel 1,Channel 2,Channel 3,Channel 4\nPoints:,30,30,30,30\n"
    "XInc:,1.3E-04,1.3E-04,1.3E-04,1.3E-04\nYUnits:,Volt,Volt,Volt,Volt\nData:,\n"
    + rows("," + ABCD),
    "tektronix, settings beside": beside(
        TEK, ",,".join(f"@,{{t:e}},{{{v}}}" for v in "abcd") + ","
    ),
    "tektronix, settings above": "Model,MDO3014\n\nSample Interval,0.00013,,,\n"
    "Record Length,30,30,30,30\n"
    "Vertical Units,V,V,V,V\n,,,,\nLabel,,,,\nTIME,CH1,CH2,CH3,CH4\n" + rows("{t:e}," + ABCD),
    "tektronix, a block a channel": "Model,MSO54\nVertical Units,V,,Vertical Units,V\n"
    "TIME,CH1,,TIME,CH2,,TIME,CH3,,TIME,CH4\n"
    + rows(",,".join(f"{{t:e}},{{{v}}}" for v in "abcd")),
    "tektronix, times mangled by a spreadsheet": "Sample Interval,1.3e-4\nTIME,CH1,CH2,CH3,CH4\n"
    + rows("{t:.0e}," + ABCD),
    "siglent": "Record Length,Analog:30\nSample Interval,CH1:0.00013\nHorizontal Units,us,,,\n"
    "Source,CH1,CH2,CH3,CH4\nSecond,Value,Value,Value,Value\n" + rows(" {t:.11f}," + ABCD),
    "index and time": "nr,time,ch1,ch2,ch3,ch4\n" + rows("{n},{t:g}," + ABCD),
    "pandas": ",time_us,a_mV,b_mV,c_mV,d_mV\n" + rows("{n},{us:.0f}," + MILLIVOLTS),
    "no header": rows("{t:.18e} {a} {b} {c} {d}"),
    "a commented header": "# by hand\n# t[ms] a b c d\n"
    + rows("{ms:8.2f}  {a:8} {b:8} {c:8} {d:8}"),
    "aligned by spaces": "Time (ms) Channel A (mV) Channel B (mV) Channel C (mV) Channel D (mV)\n"
    + rows("{ms:.2f} " + MILLIVOLTS.replace(",", " ")),
    "a rate in a comment": f"# Sample rate: {1e-3 / STEP} kHz\n" + rows(ABCD),
    "units in the cells": "t,A,B,C,D\n" + rows("{us:.0f} µs,{mv[0]:.1f}mV,{b} V,{c},{d}"),
    "units in the names": "Time in ms,A/mV,B [mV],C (mV),D_mv\n" + rows("{ms:.2f}," + MILLIVOLTS),
    "remarks under the names": "Time (ms),A (mV),B (mV),C (mV),D (mV)\n"
    "Range,2,2,5,5\n# a\n# b\n# c\n" + rows("{ms:.2f}," + MILLIVOLTS),
    "units with no brackets": PICO.replace("(", "").replace(")", ""),
    "capitals": MICRO.replace("µ", "u").upper(),
    "Greek mu": MICRO.replace("µ", "μ"),
    "mu lost": MICRO.replace("µ", "?"),
    "thousands": "t;A;B;C;D\n(us);(mV);(mV);(mV);(mV)\n"
    + rows("{us:,.1f};{mv[0]:,.1f};{mv[1]:,.1f};{mv[2]:,.1f};{mv[3]:,.1f}").translate(
        str.maketrans(",.", ".,")
    ),
    "quoted decimal commas": "t,A,B,C,D\n"
    + rows('"{t:.6f}","{a}","{b}","{c}","{d}"').replace(".", ","),
    "full-width digits": PICO.replace("0.", "０．"),
    "whole lines quoted": re.sub(".+", r'"\g<0>"', PICO),
    "a unit amid a name": "Time (ms) - Plot 0,A,B,C,D\n" + rows("{ms:.2f}," + ABCD),
    "camel case": "timeMs,A,B,C,D\n" + rows("{ms:.2f}," + ABCD),
    **{
        f"names spelled {form}": ",".join(map(form.format, ["time", *"abcd"], ["ms"] + ["mV"] * 4))
        + "\n"
        + rows("{ms:.2f}," + MILLIVOLTS)
        for form in ("{}-{}", "{}..{}.", "{}_{}_", "{} <{}>", "{}: {}", "{}（{}）")
    },
    "a coupling in the unit": "timeMs,aMv,B (mV DC),C (mVDC),D (milivoltios)\n"
    + rows("{ms:.2f}," + MILLIVOLTS),
    "a circuit simulator": "time,V(in),V(s),V(ms),V(out)\n" + rows("{t:e}," + ABCD),
    "R": '"Time (ms)" "A" "B" "C" "D"\n'
    + "".join(
        f'"{n}" {row}' for n, row in enumerate(rows("{ms:.2f} {a} {b} {c} {d}").splitlines(True), 1)
    ),
    "Fortran": rows("{t:E} {a:E} {b:E} {c:E} {d:E}").replace("E", "D"),
    "yokogawa": '"VUnit","mV","mV","mV","mV"\n'
    + '"SampleRate"'
    + f",{1 / STEP}" * 4
    + '\n"HUnit","s","s","s","s"\n\n'
    + rows("," + MILLIVOLTS),
    "a named channel a line": "\n".join(
        map(
            ",".join,
            zip(
                *(
                    line.split(",")
                    for line in (
                        "t (ms),A (mV),B (mV),C (mV),D (mV)\n" + rows("{ms:.2f}," + MILLIVOLTS)
                    ).splitlines()
                ),
                strict=True,
            ),
        )
    ),
    "numbered names with units": "X (ms),1 (mV),2 (mV),3[mV],4[mV]\n"
    + rows("{ms:.2f}," + MILLIVOLTS),
    "tabs under a title with units": "Table 1. Voltage (V) against time (s)\n"
    + ("Durée (us),Voie A,Voie B,Voie C,Voie D\n" + rows("{us:.0f}," + ABCD)).replace(",", "\t"),
    "true minus signs": PICO.replace("-", "−"),
    "a title with commas and numbers": 'Run 7, bench 2; 12.5 V, "a\n2024\n\n' + PICO,
    "a separator line": "sep=;\n" + PICO.replace(",", ";"),
    "empty rows": PICO.replace("\n", "\n\n,,,,\n"),
    "a footer": PICO + "\nMean,0.1,0.2,0.3,0.4\nEnd of data\n",
    "a last row cut off": PICO + "3.90000000,0.31,-0.",
    "columns reversed": "\n".join(",".join(line.split(",")[::-1]) for line in PICO.split("\n")),
    "a column of remarks": "Time (ms),A,B,C,D,Remark\n" + rows("{ms:.2f}," + ABCD + ",fine"),
    "a Markdown table": "| t (ms) | A | B | C | D |\n|---|---|---|---|---|\n"
    + rows("| {ms:.2f} | {a} | {b} | {c} | {d} |"),
}
UNTIMED = {
    "commas": rows(ABCD),
    "decimal commas": rows("{a} {b} {c} {d}").replace(".", ","),
    "names": "A,B,C,D\n" + rows(ABCD),
    "numbers for names": "0,1,2,3\n" + rows(ABCD),
    "an index": "Sample,A,B,C,D\n" + rows("{n}," + ABCD),
    "a channel a line": "\n".join(" ".join(map(str, channel)) for channel in VOLTS),
    "a unit in a setting": "Units:(mV),CH1,CH2,CH3,CH4\n" + rows("{n}," + MILLIVOLTS),
}


@pytest.mark.parametrize(
    ("name", "shape", "interval", "first"),
    [
        ("picoscope_4ch_english.csv", (4, 204), 25.0048e-6, 0.7630721),
        ("picoscope_8ch_decimal_comma.csv", (8, 15), 11.113e-6, 0.7575387),
        ("picoscope_4ch.mat", (4, 200), 25.0048e-6, 0.65160555),
        ("rigol_ds1054z.csv", (4, 1200), 0.5e-9, 3.28),
        ("keysight.csv", (2, 1999), 1e-6, 0.13996231),
        ("tektronix.csv", (2, 5208), 384.0246e-9, -0.034),
    ],
)
def test_real_exports(name, shape, interval, first):
    capture = usf.read_capture(shared_file(f"scopes/{name}"))
    assert capture.samples.shape == shape
    assert 1 / capture.sample_rate == pytest.approx(
        interval, rel=5e-5 if shape[1] < 20 else 1e-7, abs=0
    )
    assert capture.samples[0, 0] == pytest.approx(first)
    assert np.isfinite(capture.samples).all()
    assert capture.front_end is None
    assert ["Glitch Capture" in note for note in capture.notes] == [True] * ("tek" in name)


@pytest.mark.parametrize("name", [*TIMED, *UNTIMED])
def test_layouts_and_spellings(read, name):
    capture = read({**TIMED, **UNTIMED}[name])
    np.testing.assert_allclose(capture.samples, VOLTS, atol=1e-12)
    assert capture.sample_rate == (pytest.approx(1 / STEP, rel=1e-9) if name in TIMED else None)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1", "cp437", "mac-roman"],
)
def test_encodings(read, encoding):
    capture = read(MICRO.replace("\n", "\r\n"), encoding)
    np.testing.assert_allclose(capture.samples, VOLTS)
    assert capture.sample_rate == pytest.approx(1 / STEP)


def test_units_in_the_cyrillic_code_page(read):
    capture = read(TIMED["picoscope in Russian"], "cp1251")
    np.testing.assert_allclose(capture.samples, VOLTS)
    assert capture.sample_rate == pytest.approx(1 / STEP)


def with_cell(cell, line=10, column=2):
    lines = [text.split(",") for text in PICO.split("\n")]
    lines[line - 1][column] = cell
    return "\n".join(map(",".join, lines))


@pytest.mark.parametrize("line", [4, 10, 33])
@pytest.mark.parametrize(
    ("mark", "value"),
    [
        *((mark, np.inf) for mark in ("∞", "Infinity", "+unendlich", "?", "9.9E+37", "1.#INF")),
        *((mark, -np.inf) for mark in ("-∞", "-inf", "-Infini")),
        *((mark, np.nan) for mark in ("", "NaN", "#N/A", "---")),
    ],
)
def test_over_range_and_missing_marks(read, mark, value, line):
    expected = VOLTS.copy()
    expected[1, line - 4] = value
    np.testing.assert_array_equal(read(with_cell(mark, line)).samples, expected)


def without(*lines):
    return "\n".join(text for n, text in enumerate(PICO.split("\n"), 1) if n not in lines)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\n \n\n", "empty"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (bytes(5000), "binary"),
        (b"\x1f\x8b\x08" + bytes(20), "compressed"),
        ("Time,A,B\n(ms),(V),(V)\n", "no rows of numbers"),
        ("Chapter 3 of a manual\n" * 9, "no rows of numbers"),
        ("Time\n0\n1\n2\n", "no samples"),
        (without(5), "1 row is missing before line 5"),
        (without(32), "1 row is missing before line 32"),
        (without(20, 21, 22), "3 rows are missing before line 20"),
        (without(*range(6, 33, 3)), "1 row is missing before line 6"),
        ("t (s),A\n" + "".join(f"{n},0.5\n" for n in range(40) if n != 20), "before line 22"),
        (
            "Sample Interval,1\nt,A\n" + "".join(f"{n},0.5\n" for n in range(40) if n != 20),
            "line 23",
        ),
        (TIMED["rigol with an index"].replace("\n9,", "\n#"), "missing before line 13"),
        (PICO + PICO, "line 34 holds 'Time'"),
        (PICO + rows("{ms:.8f}," + ABCD), "goes back at line 34"),
        (with_cell("0.65", column=0), "line 10, so a row is repeated"),
        (with_cell("", column=0), "line 10 has no time"),
        (with_cell("0.3x1"), "line 10 holds '0.3x1' in column 3"),
        (with_cell("0.3x1", line=4), "line 4 holds '0.3x1'"),
        (with_cell("#DIV/0!", line=4, column=0), "line 4 holds '#DIV/0!'"),
        (re.sub(r"-([\d.]+)", r"(\1)", rows(ABCD)), "line 1 holds"),
        (with_cell("0,31"), "line 10 has 6 cells"),
        (rows(ABCD) + "0.1,0.2\n" + rows(ABCD), "line 31 has 2 cells"),
        (PICO.replace(".", ","), "comma both between cells and as the decimal mark"),
        (PICO.replace("(ms)", "(ticks)"), "unit 'ticks' is not known"),
        ("t,A\n" + "".join(f"{n + n * n / 400},1.5\n" for n in range(60)), "drift"),
        ("TIME,CH1,TIME,CH2\n" + rows("{t:e},{a},{ms:e},{b}"), "time columns differ"),
        ("1," * limits.LONGEST_LINE, "longer than the limit"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_refusals_name_the_cause_in_one_sentence(read, content, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        read(content)
    assert "capture.CSV: " in str(refusal.value)
    assert "\n" not in str(refusal.value) and ". " not in str(refusal.value)


def test_size_limits(tmp_path, read, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.LARGEST_FILE + 1)
    with pytest.raises(ValueError, match="limit is 4 GiB"):
        usf.read_capture(tmp_path / "huge.csv")
    monkeypatch.setattr(limits, "MOST_VALUES", 149)
    with pytest.raises(ValueError, match="limit of 149 numbers"):
        read(PICO)


def test_what_is_assumed_or_left_out_is_noted(read):
    assert read(PICO).notes == ()
    for name, words in (
        ("no header", "read as seconds"),
        ("a footer", "from line 35"),
        ("columns reversed", "order of their names"),
        ("a column of remarks", "'Remark' holds text"),
        ("keysight with an unused input", "'2' is empty"),
    ):
        assert words in " ".join(read(TIMED[name]).notes)
    assert "not a voltage" in read(PICO.replace("(V)", "(dB)", 1)).notes[0]


def test_times_that_lose_digits_as_they_grow(read):
    lines = [f"{n / 59:.4g},0.5\n" for n in range(7000)]  # past 100 s, six rows share a time
    assert read("t (s),A\n" + "".join(lines)).sample_rate == pytest.approx(59, rel=1e-5)
    del lines[100]
    with pytest.raises(ValueError, match="missing before line 102"):
        read("t (s),A\n" + "".join(lines))


def test_blocks_may_end_anywhere(read, monkeypatch):
    volts = np.tile(VOLTS, 40)
    text = "t (µs);A;B;C;D\r\n" + rows("{us:.0f};{a};{b};{c};{d}\r", volts).replace(".", ",")
    monkeypatch.setattr(decoding, "_BLOCK", 37)
    for encoding in ("utf-8", "utf-16"):
        np.testing.assert_array_equal(read(text, encoding).samples, volts)
        with pytest.raises(ValueError, match="missing before line 1152"):
            read(re.sub("\n149500;.*", "", text), encoding)


@property_test
@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(1, 8), st.integers(4, 40)),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    form=st.sampled_from(["{:.8f}", "{:+.7E}", "{!r}", '"{:.9g}"']),
    units=st.tuples(
        st.sampled_from([("s", 1), ("ms", 1e3), ("µs", 1e6)]),
        st.sampled_from([("V", 1), ("mV", 1e3)]),
    ),
    rate=st.floats(1, 1e4),
    start=st.floats(-3, 3),
    title=st.sampled_from(["", "Bench 3", "# 12.5, 13", "Größe; a, b"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "latin-1"]),
    dropped=st.none() | st.integers(0, 40),
)
def test_any_table_reads_back_and_any_missing_row_is_refused(
    read, seed, shape, dialect, form, units, rate, start, title, ending, encoding, dropped
):
    (separator, decimal), ((second, to_time), (volt, to_volts)) = dialect, units
    volts = np.random.default_rng(seed).uniform(-9, 9, shape)
    table = np.vstack([(start + np.arange(shape[1]) / rate) * to_time, volts * to_volts]).T.tolist()
    lines = [separator.join(form.format(v).replace(".", decimal) for v in row) for row in table]
    header = [
        title,
        separator.join(["Time", *"ABCDEFGH"[: shape[0]]]),
        separator.join([f"({second})", *[f"({volt})"] * shape[0]]),
    ]
    if dropped is not None:
        row = 1 + dropped % (shape[1] - 2)
        with pytest.raises(ValueError, match="1 row is missing"):
            read(ending.join(header + lines[:row] + lines[row + 1 :]), encoding)
        return
    capture = read(ending.join(header + lines), encoding)
    np.testing.assert_allclose(capture.samples, volts, atol=1e-6)
    assert capture.sample_rate == pytest.approx(rate, rel=1e-3)


@settings(property_test, max_examples=400)
@given(
    text=st.sampled_from([*TIMED.values(), *UNTIMED.values(), ""]),
    edits=st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 60),
            st.text('0123456789.,;-e\t\n "#(sV)∞', max_size=12),
        ),
        max_size=4,
    ),
    end=st.none() | st.integers(0, 400),
)
def test_a_damaged_table_is_read_or_refused(read, text, edits, end):
    for at, removed, inserted in edits:
        text = text[:at] + inserted + text[at + removed :]
    try:
        capture = read(text[:end])
    except ValueError as error:
        assert str(error).endswith(".") and "\n" not in str(error)
    else:
        assert capture.samples.size and len(capture.names) == len(capture.samples)
