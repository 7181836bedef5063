# SPDX-License-Identifier: GPL-3.0-or-later
"""One file for each kind of device, beside its protocols. A `Device` here is found by `form`."""
