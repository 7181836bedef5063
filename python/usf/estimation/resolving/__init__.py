# SPDX-License-Identifier: GPL-3.0-or-later
"""What sampling and the array leave open: aliases and angles."""
