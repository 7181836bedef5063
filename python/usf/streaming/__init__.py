# SPDX-License-Identifier: GPL-3.0-or-later
"""Framing, buffers and time, without GNU Radio."""
