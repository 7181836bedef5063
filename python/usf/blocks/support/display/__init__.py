# SPDX-License-Identifier: GPL-3.0-or-later
"""The widget of `spectrum_display`, which knows nothing of the scheduler."""
