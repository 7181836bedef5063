# SPDX-License-Identifier: GPL-3.0-or-later
"""From folded samples to tones: unfold, fit, resolve aliases, judge."""
