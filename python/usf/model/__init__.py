# SPDX-License-Identifier: GPL-3.0-or-later
"""What is measured and how: the front end, the fold, the simulator and the result."""
