# SPDX-License-Identifier: GPL-3.0-or-later
"""The sketch in docs/hardware.md compiles, and the decoders read what it sends."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio.usf.io.devices.back_ends.serial_frames import FrameDecoder
from gnuradio.usf.io.devices.back_ends.serial_text import TextDecoder
from numpy.testing import assert_allclose
from stand_ins import joined, need_program

PAGE = Path(__file__).resolve().parents[3] / "docs" / "hardware.md"
ARDUINO = """
#include <cstdint>
#include <cstdio>
enum { LOW, HIGH, OUTPUT, A0 = 14 };
uint32_t now = 0xFFFF0000, holds = 0;
uint32_t micros() { return now += 4; }
void pinMode(int, int) {}
void digitalWrite(int, int level) { holds += level; }
int analogRead(int pin) { return 300 * (pin - A0) + holds; }
struct {
  void begin(long) {}
  void println(const char *text) { printf("%s\\r\\n", text); }
  void print(char letter) { putchar(letter); }
  void print(double value, int digits) { printf("%.*f", digits, value); }
  void write(const uint8_t *bytes, size_t count) { fwrite(bytes, 1, count, stdout); }
} Serial;
void setup(), loop();
int main() { for (setup(); holds < 20;) loop(); }
"""


@pytest.mark.parametrize("binary", ["true", "false"])
def test_the_sketch_is_understood(binary, tmp_path):
    need_program("c++")
    sketch = re.search(r"```cpp\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    source = ARDUINO + sketch.replace("BINARY = true", f"BINARY = {binary}")
    program = tmp_path / "board"
    subprocess.run(["c++", "-x", "c++", "-", "-o", program], input=source.encode(), check=True)
    sent = subprocess.run([program], capture_output=True, check=True, timeout=60).stdout
    decoder = FrameDecoder() if binary == "true" else TextDecoder(range(4, 5))
    counts = 300 * np.arange(4)[:, None] + np.arange(1, 21) - 512
    assert_allclose(joined(decoder.feed(sent)), counts * 5 / 1024, atol=6e-5)
