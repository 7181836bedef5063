# SPDX-License-Identifier: GPL-3.0-or-later
"""The two methods of Guo, Zhu and Bhandari (2024), kept as baselines."""
