# SPDX-License-Identifier: GPL-3.0-or-later
"""From labelled numbers, of any format, to channels in volts and a rate."""
