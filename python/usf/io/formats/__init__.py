# SPDX-License-Identifier: GPL-3.0-or-later
"""One reader for each kind of capture file."""
