# SPDX-License-Identifier: GPL-3.0-or-later
"""Commands as a new user runs them: an empty home folder, and no variables set by hand."""

import json
import os
import subprocess
import sys
from pathlib import Path

from gnuradio.usf.cli.installation.companion import companion_python
from gnuradio.usf.compiled.store import writable_folder

ROOT = Path(__file__).resolve().parents[1]
USF = (sys.executable, "-m", "gnuradio.usf")
_OWN = ("PYTHONPATH", "PYTHONUSERBASE", "PYTHONNOUSERSITE", "VIRTUAL_ENV", "GRC_", "XDG_")


class NewUser:
    def __init__(self, home):
        self.home = home
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(_OWN)}
        self.env |= {"HOME": str(home), "TMPDIR": str(home)}
        # All but one: a minute's compiling for each new home would be too much.
        self.env["NUMBA_CACHE_DIR"] = str(writable_folder().parent)

    def run(self, *command, status=0):
        """What the command printed, once it has exited with `status`."""
        result = subprocess.run(
            command, cwd=self.home, env=self.env, capture_output=True, text=True, timeout=150
        )
        assert result.returncode == status, result.stdout + result.stderr
        return result.stderr + result.stdout

    def compile(self, *flowgraphs):
        return self.run("grcc", "-o", self.home, *flowgraphs)

    def run_example(self, name, frames, *sliders):
        """Each display's frames and verdict, from the Python that the Companion starts."""
        runner, compiled = ROOT / "tests" / "run_example.py", self.home / f"usf_{name}.py"
        self.printed = self.run(companion_python(), runner, compiled, str(frames), *sliders)
        return json.loads(next(line for line in self.printed.splitlines() if line[:2] == '{"'))
