# SPDX-License-Identifier: GPL-3.0-or-later
"""Before measuring: planning a front end and calibrating a built one."""
