# SPDX-License-Identifier: GPL-3.0-or-later
"""Digitisers behind a folding board."""
