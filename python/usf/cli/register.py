# SPDX-License-Identifier: GPL-3.0-or-later
"""`usf register`: show this copy of gr-usf to GNU Radio Companion."""

import argparse
from pathlib import Path
from typing import Any

from .compile import prepare_all
from .installation import finder, kernels, ledger, locations
from .installation.companion import Companion, ask_companion
from .installation.remedies import command_line

_FINDER = "gr_usf_finder"


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    subparsers.add_parser(
        "register",
        help="make GNU Radio Companion list and run the blocks",
        description="Make GNU Radio Companion and grcc find this copy of gr-usf, for this user, "
        "with no environment variables, and compile it ahead. `usf unregister` undoes it.",
    ).set_defaults(run=run)


def _link_to_package(companion: Companion) -> dict[Path, bytes]:
    if companion.imports(locations.PACKAGE):
        return {}
    if companion.package is not None:
        raise FileExistsError(
            f"{companion.python} already imports another gr-usf, from {companion.package}: "
            "uninstall that one first."
        )
    if companion.user_site is None:
        raise OSError(
            f"{companion.python} ignores the user's own packages: unset PYTHONNOUSERSITE, "
            "or install gr-usf with that Python's pip."
        )
    arguments = ascii((str(locations.PACKAGE), locations.library_folders()))
    return {
        Path(companion.user_site, f"{_FINDER}.py"): Path(finder.__file__).read_bytes(),
        Path(companion.user_site, "gr_usf.pth"): (
            f"import {_FINDER}; {_FINDER}.install{arguments}\n".encode()
        ),
    }


def _copies_of_definitions(companion: Companion) -> dict[Path, bytes]:
    # Copies: the Companion follows no link to a folder, and trips over a link to a lost file.
    folder = Path(companion.user_blocks, "usf")
    return {folder / path.name: path.read_bytes() for path in locations.definitions()}


def run(args: argparse.Namespace) -> int:
    """Replace any earlier registration, and check the result in the Companion's Python."""
    definitions = locations.definitions()
    companion = ask_companion()  # fails, if it is going to, before anything is removed
    if any(ledger.undo()):
        companion = ask_companion()
    files = _link_to_package(companion)
    if companion.lacks(definitions):
        files |= _copies_of_definitions(companion)
    if files:
        ledger.write(files)
        companion = ask_companion()
    for folder in sorted({path.parent for path in files}):
        print(f"Wrote {sum(path.parent == folder for path in files)} files in {folder}")
    if companion.import_error or companion.lacks(definitions):
        raise OSError("the Companion still cannot use the blocks: `usf doctor` says why.")
    # The Companion's Python may have another Numba than this one, and then other machine code.
    if not kernels.compile_in(companion.python):
        raise OSError("the Companion's Python cannot run Numba's kernels: `usf doctor` says why.")
    prepare_all()
    print(f"GNU Radio Companion lists {len(definitions)} blocks under USF. Try:")
    print(" ", command_line("gnuradio-companion", str(locations.examples() / "first_look.grc")))
    return 0
