# SPDX-License-Identifier: GPL-3.0-or-later
"""From folded readings to the values of the taps."""
