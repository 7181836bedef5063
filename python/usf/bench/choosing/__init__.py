# SPDX-License-Identifier: GPL-3.0-or-later
"""The choices that make a plan: the wiring, the thresholds and the delays."""
