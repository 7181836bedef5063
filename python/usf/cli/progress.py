# SPDX-License-Identifier: GPL-3.0-or-later
"""A progress bar on standard error, for work that turns out to be long."""

import contextlib
import sys
from collections.abc import Callable, Iterator

PATIENCE = 1.0  # seconds before a bar shows


@contextlib.contextmanager
def progress(
    title: str, total: int, unit: str, wanted: bool = True
) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with each amount done. Without tqdm there is no bar."""
    try:
        from tqdm import tqdm
    except ImportError:
        wanted = False
    if not wanted:
        yield lambda amount: None
        return
    # A log keeps every redrawing, so it gets few.
    pause = 0.2 if sys.stderr.isatty() else 5.0
    settings = {"delay": PATIENCE, "mininterval": pause, "leave": False, "file": sys.stderr}
    with tqdm(desc=title, total=total, unit=unit, unit_scale=total > 9999, **settings) as bar:
        yield bar.update
