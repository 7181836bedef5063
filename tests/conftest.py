# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings of every test: one thread, repeatable examples, no screen, GNU Radio optional."""

import os
from importlib.util import find_spec

# Before NumPy loads. Tests run side by side, and small matrices gain nothing from threads.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["MPLBACKEND"] = "Agg"

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")

HAS_GNURADIO = find_spec("gnuradio.gr") is not None
NO_GNURADIO = "this Python cannot import GNU Radio"


class SkippedModule(pytest.Module):
    def collect(self):
        pytest.skip(NO_GNURADIO)


def pytest_configure(config):
    config.addinivalue_line("markers", "gnuradio: needs GNU Radio, and is skipped without it")


def pytest_pycollect_makemodule(module_path, parent):
    if module_path.name.startswith("qa_") and not HAS_GNURADIO:
        return SkippedModule.from_parent(parent, path=module_path)
    return None


def pytest_runtest_setup(item):
    if item.get_closest_marker("gnuradio") and not HAS_GNURADIO:
        pytest.skip(NO_GNURADIO)
