# SPDX-License-Identifier: GPL-3.0-or-later
"""What keeps GNU Radio from crashing, hanging or leaking round a Python block."""
