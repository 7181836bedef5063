# SPDX-License-Identifier: GPL-3.0-or-later
"""What takes several frames: evidence for aliases, and the targets of an FMCW cycle."""
