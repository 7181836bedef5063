# SPDX-License-Identifier: GPL-3.0-or-later
"""`usf unregister`: remove what `usf register` made."""

import argparse
from typing import Any

from .installation import ledger


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    subparsers.add_parser(
        "unregister",
        help="undo `usf register`",
        description="Remove the files that `usf register` made, and no others.",
    ).set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Remove the files, but for those edited since."""
    removed, edited = ledger.undo()
    print(f"Removed {len(removed)} files." if removed or edited else "Nothing is registered.")
    for path in edited:
        print(f"Kept {path}, which has been edited.")
    return 0
