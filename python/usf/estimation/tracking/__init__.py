# SPDX-License-Identifier: GPL-3.0-or-later
"""Evidence added up over frames."""
