# SPDX-License-Identifier: GPL-3.0-or-later
"""Where gr-usf is installed, what GNU Radio Companion sees of it, and joining the two."""
