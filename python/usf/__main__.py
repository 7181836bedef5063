# SPDX-License-Identifier: GPL-3.0-or-later
"""`python -m gnuradio.usf` is the `usf` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
