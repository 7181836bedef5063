# SPDX-License-Identifier: GPL-3.0-or-later
id: usf_residue_separator
label: Residue Separator
category: '[USF]'
flags: [python]

parameters:
-   id: front_end
    label: Front End
    dtype: raw
    default: 'usf_front_end_0'
    hide: ${ 'part' if hasattr(front_end, 'peak') else 'none' }

inputs:
-   label: ch
    domain: stream
    dtype: ${ 'complex' if getattr(front_end, 'iq', False) else 'float' }
    multiplicity: ${ getattr(front_end, 'channels', 4) }

outputs:
-   label: tap
    domain: stream
    dtype: ${ 'complex' if getattr(front_end, 'iq', False) else 'float' }
    multiplicity: ${ getattr(front_end, 'taps', 2) }

asserts:
- "${ hasattr(front_end, 'peak')  # Front End must be the ID of a valid USF Front End block }"

templates:
    imports: from gnuradio import usf
    make: |-
        usf.residue_separator(${front_end})

documentation: |-
    Unfolds each sample by itself, from the difference of a tap's two channels. It needs little noise: the channels must agree within front_end.margin. On a noisy board, give the folded channels straight to the Spectral Estimator.

    Inputs
        ch: one folded stream a channel, in volts; complex for I/Q.

    Outputs
        tap: the unfolded volts, one stream a tap. They are still undersampled, and a tap of one channel keeps its folds.

    Parameters
        Front End: the ID of a USF Front End block.

    Example
        With thresholds of 0.98 and 1.88 V, readings of -0.88 and 1.24 V can only mean 5 V. Connect the taps to a Spectral Estimator whose Input is Unfolded Taps. See paper_chain.grc.

file_format: 1
