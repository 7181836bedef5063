# SPDX-License-Identifier: GPL-3.0-or-later
"""Unfolding one oversampled channel, by predicting each sample from those before it.

Everything here is in periods (2λ), so a fold count is a whole number added to a reading. A sample
is one number, or two with I and Q in turn: its `parts`. Evidence is the log of how much likelier
some numbers are as a signal in the band than as uniform noise, in nats.
"""
