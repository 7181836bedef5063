# SPDX-License-Identifier: GPL-3.0-or-later
"""The usf command."""
