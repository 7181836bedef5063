# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding the table in a text file, and turning its lines into numbers."""
