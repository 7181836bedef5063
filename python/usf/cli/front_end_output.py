# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `usf calibrate` and `usf plan` put the front end that they find."""

import argparse
import os

from ..model.front_end import FrontEnd
from .options import note


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add --output, --overwrite and --json."""
    add = parser.add_argument
    add("-o", "--output", metavar="FILE.json", help="save the front end, for --front-end")
    add("--overwrite", action="store_true", help="replace an existing --output")
    add("--json", action="store_true", help="print the front-end file in place of the table")


def check_output(args: argparse.Namespace) -> None:
    """Refuse to replace a file unasked, before any work is done."""
    if args.output is not None and os.path.lexists(args.output) and not args.overwrite:
        raise ValueError(f"{args.output} exists: choose another --output, or add --overwrite.")


def deliver(
    args: argparse.Namespace, front_end: FrontEnd, table: str, warnings: tuple[str, ...]
) -> int:
    """Print the result and its warnings, and save the front end if that was asked for."""
    print(front_end.to_json().rstrip() if args.json else table, flush=True)
    for sentence in warnings:
        note(f"Warning: {sentence}")
    if args.output is not None:
        with open(args.output, "w" if args.overwrite else "x", encoding="utf-8") as file:
            file.write(front_end.to_json())
        note(f"Saved {args.output}: use it with --front-end.")
    elif not args.json:
        note("Nothing was saved: add --output FILE.json to keep this front end.")
    return 0
