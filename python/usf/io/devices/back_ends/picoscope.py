# SPDX-License-Identifier: GPL-3.0-or-later
"""PicoScope 3000 series, streamed through picosdk and the vendor's libps3000a."""

import ctypes
import math
import sys
import time
from typing import Any

import numpy as np

from ....model.front_end import FrontEnd
from ..device import OVER_RANGE, Chunk, Device, DeviceError, Settings, restart

_INPUTS = "ABCD"
_HEADROOM = 1.25  # a real board overshoots its threshold
_BUFFER_SECONDS = 10
_BUFFER_SAMPLES = (1 << 14, 1 << 22)
_IDLE_SECONDS = 0.005

# The driver's statuses and enumerations.
_OK, _NOT_FOUND, _BAD_RANGE, _BUSY, _BAD_INTERVAL, _IN_ANOTHER_CALL = 0, 3, 15, 39, 43, 67
_ADAPTER_IN, _ADAPTER_OUT, _UNDERVOLTAGE, _USB2_PORT, _USB_POWERED = 281, 282, 284, 286, 290
_MODEL, _DC, _EVERY_SAMPLE, _ANY_RANGE = 3, 1, 0, 7
_UNITS_A_SECOND = {2: 10**9, 3: 10**6, 4: 10**3}

_REMEDIES = {
    _NOT_FOUND: "plug in a 3000 series scope, and close any other program that uses it",
    _BAD_INTERVAL: "it cannot stream at this rate, so choose another sample_rate",
    _UNDERVOLTAGE: "its supply is too weak, so plug in its power adapter",
    _USB_POWERED: "channels C and D do not work on USB power, so plug in its power adapter",
}
# picosdk uses ctypes' find_library, which on Linux heeds LD_LIBRARY_PATH only through gcc or ld.
_DRIVER_REMEDIES = {
    "linux": "add Pico Technology's package repository (picotech.com/downloads/linux), run "
    "`sudo apt install libps3000a`, and then "
    "`echo /opt/picoscope/lib | sudo tee /etc/ld.so.conf.d/picoscope.conf && sudo ldconfig`",
    "win32": "install Pico Technology's PicoSDK, and put the folder of ps3000a.dll on PATH",
    "darwin": "install Pico Technology's PicoSDK, and put the folder of libps3000a.dylib on "
    "DYLD_LIBRARY_PATH",
}


def _load_driver() -> Any:
    try:
        from picosdk.ps3000a import ps3000a
    except ImportError as error:
        raise ImportError(
            "a PicoScope needs the Python package picosdk: run `pip install picosdk`.",
            name="picosdk",
        ) from error
    except (OSError, AttributeError) as error:
        cause = str(error).partition(", check ")[0]  # its own advice is LD_LIBRARY_PATH
        remedy = _DRIVER_REMEDIES.get(sys.platform, _DRIVER_REMEDIES["linux"])
        raise DeviceError(
            f"picosdk cannot load the PicoScope driver ({cause}): {remedy}."
        ) from error
    return ps3000a


def _largest_readings(front_end: FrontEnd) -> np.ndarray:
    """Volts on each input: the threshold, or for one that does not fold, all of the signal."""
    unfolded = front_end.peak * front_end.channel_gains + np.abs(front_end.channel_offsets)
    thresholds = front_end.channel_thresholds
    return np.repeat(np.where(np.isinf(thresholds), unfolded, thresholds), 1 + front_end.iq)


class PicoScope(Device):
    """The first scope found, or the one with the given serial number."""

    form = "picoscope"

    def __init__(self, serial_number: str, settings: Settings) -> None:
        super().__init__("the PicoScope", settings)
        self._rows = settings.choose(_INPUTS, "a PicoScope 3000")
        self._serial_number = serial_number.encode() or None
        self._driver = _load_driver()
        self._handle = ctypes.c_int16(0)
        self.limit = math.inf  # each channel has its own, and `_convert` applies it
        # The driver keeps pointers to both of these.
        size = np.clip(_BUFFER_SECONDS * self.sample_rate, *_BUFFER_SAMPLES)
        self._buffers = np.zeros((len(self._rows), int(size)), np.int16)
        self._callback = self._driver.StreamingReadyType(self._copy)
        self._arrived: list[tuple[np.ndarray, int]] = []

    def open(self) -> None:
        status = self._driver.ps3000aOpenUnit(ctypes.byref(self._handle), self._serial_number)
        for _ in range(4):
            if status in (_ADAPTER_OUT, _USB2_PORT):
                status = self._call("ChangePowerSource", status)
        self._check(status, "cannot be opened")
        model, needed = ctypes.create_string_buffer(64), ctypes.c_int16()
        self._call("GetUnitInfo", model, len(model), ctypes.byref(needed), _MODEL)
        self._inputs = _INPUTS[:2] if model.value[1:2] == b"2" else _INPUTS  # as in 3206D
        self.settings.choose(self._inputs, f"the PicoScope {model.value.decode('latin-1')}")
        full_scale = ctypes.c_int16()
        self._check(self._call("MaximumValue", ctypes.byref(full_scale)), "gives no full scale")
        self._full_scale = full_scale.value
        self._start()

    def _start(self) -> None:
        for row in set(range(len(self._inputs))) - set(self._rows):
            # Each input is on at first, and takes bandwidth. On USB power C and D refuse this.
            self._call("SetChannel", row, False, _DC, _ANY_RANGE, 0.0)
        largest = _largest_readings(self.settings.front_end)
        ranges = [self._set_channel(*pair) for pair in zip(self._rows, largest, strict=True)]
        self._volts_a_count = np.array(ranges)[:, None] / self._full_scale
        size = self._buffers.shape[1]
        for row, buffer in zip(self._rows, self._buffers, strict=True):
            status = self._call("SetDataBuffer", row, buffer.ctypes.data, size, 0, _EVERY_SAMPLE)
            self._check(status, "refuses a buffer")
        wanted = self.settings.front_end.sample_rate
        unit = next((unit for unit, n in _UNITS_A_SECOND.items() if n / wanted < 2**31), 4)
        interval = ctypes.c_uint32(min(round(_UNITS_A_SECOND[unit] / wanted), 2**31 - 1))
        status = self._call(
            "RunStreaming", ctypes.byref(interval), unit, 0, size, False, 1, _EVERY_SAMPLE, size
        )
        self._check(status if interval.value else _BAD_INTERVAL, f"does not start at {wanted:g} Hz")
        self.sample_rate = _UNITS_A_SECOND[unit] / interval.value  # the driver rewrites it
        self._polled = time.monotonic()

    def _set_channel(self, row: int, largest: float) -> float:
        """Enable an input at the smallest range that will do, and return that in volts."""
        least = self.settings.input_range or _HEADROOM * largest
        for number, volts in sorted(self._driver.PICO_VOLTAGE_RANGE.items()):
            if volts >= least * (1 - 1e-9):
                status = self._call("SetChannel", row, True, _DC, number, 0.0)
                if status != _BAD_RANGE:  # no model has every range
                    self._check(status, f"refuses channel {_INPUTS[row]}")
                    return float(volts)
        raise ValueError(
            f"{self.name} has no range of {least:g} V or more for channel {_INPUTS[row]}: "
            "lower input_range, the thresholds or peak."
        )

    def _copy(self, _handle: int, count: int, first: int, over_range: int, *_: Any) -> None:
        # The buffers are valid only during this call.
        if count > 0:
            places = np.arange(first, first + count)
            self._arrived.append((self._buffers.take(places, axis=1, mode="wrap"), over_range))

    def read(self) -> list[Chunk]:
        now = time.monotonic()
        unread, self._polled = now - self._polled, now
        if unread * self.sample_rate > self._buffers.shape[1]:
            # The driver neither reports an overrun nor says how much it dropped.
            return self._start_again(f"the scope's buffer overran, unread for {unread:.2g} s")
        status = self._call("GetStreamingLatestValues", self._callback, None)
        chunks = [self._convert(*delivery) for delivery in self._arrived]
        self._arrived.clear()
        if status in (_ADAPTER_IN, _ADAPTER_OUT):
            self._check(self._call("ChangePowerSource", status), "cannot change its power source")
            chunks += self._start_again("the scope's power source changed")
        elif chunks:
            return chunks  # a lasting fault comes again with the next poll
        elif status not in (_BUSY, _IN_ANOTHER_CALL):
            self._check(status, "has stopped streaming")
        time.sleep(_IDLE_SECONDS)
        return chunks

    def _start_again(self, reason: str) -> list[Chunk]:
        self._call("Stop")
        self._start()
        return [restart(reason)]

    def _convert(self, counts: np.ndarray, over_range: int) -> Chunk:
        counts = counts.astype(float)
        clipped = np.abs(counts) >= self._full_scale
        volts = np.where(clipped, np.inf, counts * self._volts_a_count).astype(np.float32)
        # The flag names no sample. Where none is at full scale, it marks the whole delivery.
        return Chunk(volts, OVER_RANGE if over_range and not clipped.any() else "")

    def close(self) -> None:
        if self._handle.value > 0:
            self._call("Stop")
            self._call("CloseUnit")
        self._handle.value = 0

    def _call(self, function: str, *arguments: Any) -> int:
        return int(getattr(self._driver, f"ps3000a{function}")(self._handle, *arguments))

    def _check(self, status: int, what: str) -> None:
        if status != _OK:
            name = self._driver.PICO_STATUS_LOOKUP.get(status, f"status {status}")
            remedy = _REMEDIES.get(status, "check that it is still plugged in and powered")
            raise DeviceError(f"{self.name} {what} ({name}): {remedy}.")
