# SPDX-License-Identifier: GPL-3.0-or-later
"""A progress bar on standard error, if that is a terminal, for work that turns out to be long."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

PATIENCE = 1.0  # seconds before a bar shows
_MANY = 100


@contextlib.contextmanager
def progress(
    title: str, total: int, unit: str, wanted: bool = True
) -> Iterator[Callable[..., None]]:
    """Gives `done(amount, result=None)`, which moves the bar and prints a result above it."""
    bar = _bar(title, total, unit) if wanted and sys.stderr.isatty() else None
    # On the bar's own terminal, results wait for its next drawing, so that neither tears.
    holds = bar is not None and sys.stdout.isatty()
    held: list[str] = []

    def release() -> None:
        sys.stdout.writelines(f"{result}\n" for result in held)
        held.clear()

    def done(amount: int, result: str | None = None) -> None:
        if result is not None:
            held.append(result)
        if not holds:
            release()
        if bar is not None and bar.update(amount) and held:
            bar.clear()
            release()
            bar.refresh()

    try:
        yield done
    finally:
        if bar is not None:
            bar.close()
        release()


def _bar(title: str, total: int, unit: str) -> Any:
    """None without tqdm, which an installation by CMake may lack."""
    try:
        from tqdm import tqdm
    except ImportError:
        return None
    return tqdm(
        desc=title,
        total=total,
        unit=unit,
        unit_scale=total > 9999,
        delay=0 if total >= _MANY else PATIENCE,  # a bar that was not needed is wiped
        mininterval=0.2,
        miniters=1,
        leave=False,
        file=sys.stderr,
    )
