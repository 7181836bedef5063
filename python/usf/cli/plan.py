# SPDX-License-Identifier: GPL-3.0-or-later
"""`usf plan`: choose thresholds and delays for a job."""

import argparse
import inspect
from typing import Any

from ..bench.planning import Plan, make_plan
from .front_end_output import add_output_options, check_output, deliver
from .options import add_array_options, array_from

_REQUIRED = (
    ("--sample-rate", "HZ", "of each channel"),
    ("--max-frequency", "HZ", "of the highest tone"),
    ("--peak", "V", "bound on the signal's magnitude"),
    ("--max-threshold", "V", "the largest threshold that can be built"),
)
_OPTIONAL = (
    ("--noise", float, "V", "standard deviation on each channel (default: 0)"),
    ("--bits", int, "B", "of the quantiser over ±threshold (default: too fine to matter)"),
    ("--weakest", float, "V", "the smallest amplitude of interest (default: a tenth of --peak)"),
    ("--tolerance", float, "SHARE", "of each threshold (default: the most possible, to 0.03)"),
    ("--max-delay", float, "S", "the longest delay that can be built"),
    ("--max-delays", int, "N", "how many delays can be built (default: 4)"),
)


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "plan",
        help="choose thresholds and delays for a job",
        description="Choose thresholds and delays for a job, with room for component tolerances, "
        "and print the accuracy to expect and the frequencies that cannot be measured.",
        epilog="example: usf plan --sample-rate 11 --max-frequency 8000 --peak 4 "
        "--max-threshold 1.5 --bits 6 --noise 0.05 --weakest 1.3",
    )
    add = parser.add_argument
    for flag, unit, text in _REQUIRED:
        add(flag, type=float, required=True, metavar=unit, help=text)
    add(
        "--frame", "--frame-length", dest="frame_length", type=int, metavar="N", help="default: 100"
    )
    add("--iq", action="store_true", help="complex samples, for signed frequencies")
    for flag, kind, unit, text in _OPTIONAL:
        add(flag, type=kind, metavar=unit, help=text)
    add_array_options(parser)
    add_output_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Print the plan, and save its front end."""
    check_output(args)
    keywords = inspect.signature(make_plan).parameters
    job = {key: value for key, value in vars(args).items() if key in keywords and value is not None}
    planned = make_plan(**job, array=array_from(args))
    return deliver(args, planned.front_end, _table(planned), planned.warnings)


def _table(planned: Plan) -> str:
    board = planned.front_end
    delays = ", ".join(f"{1e6 * delay:g}" for delay in board.delays)
    relation = "difference" if board.iq else "sum or difference"
    near = f"within {planned.blind_width:.3g} Hz of a multiple of"
    angle = f"±{planned.angle_std:.2g}° at broadside" if planned.angle_std is not None else ""
    rows = {
        "Thresholds": f"{board.thresholds[0]:g} and {board.thresholds[1]:g} V, each within "
        f"{100 * planned.tolerance:g}%",
        "Noise margin": f"{board.margin:.3g} V, and {planned.worst_margin:.3g} V at that tolerance",
        "Delays": f"{delays} µs, each within 10%, for tones up to {board.max_frequency:.5g} Hz",
        "Channels": f"{board.channels}{' of I and Q' * board.iq}, in {board.taps} taps",
        "Calibration": f"the longest delay must be known to {100 * planned.delay_accuracy:.2g}%",
        "Accuracy": f"±{planned.frequency_std:.2g} Hz for the weakest tone",
        "Angles": angle,
        "Aliases": f"{board.sample_rate:g} Hz apart; the delays place the weakest tone to "
        f"±{planned.alias_std:.2g} Hz",
        "Blind frequencies": f"{near} {planned.blind_spacing:g} Hz",
        "Blind pairs": f"two tones whose {relation} is {near} {board.sample_rate:g} Hz",
    }
    return "\n".join(f"{name:19}{text}" for name, text in rows.items() if text)
