# SPDX-License-Identifier: GPL-3.0-or-later
"""Live digitisers: their back ends, and `Acquisition`, which reads one without losing time."""
