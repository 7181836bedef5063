# SPDX-License-Identifier: GPL-3.0-or-later
"""Converters, signals and resampling in software, and the paper's experiments."""
