# SPDX-License-Identifier: GPL-3.0-or-later
id: usf_tone_tracker
label: Tone Tracker
category: '[USF]'
flags: [python]

parameters:
-   id: front_end
    label: Front End
    dtype: raw
    default: 'usf_front_end_0'
    hide: ${ 'part' if hasattr(front_end, 'peak') else 'none' }

inputs:
-   id: spectrum
    domain: message

outputs:
-   id: spectrum
    domain: message
    optional: true

asserts:
- "${ hasattr(front_end, 'peak')  # Front End must be the ID of a valid USF Front End block }"

templates:
    imports: from gnuradio import usf
    make: |-
        usf.tone_tracker(${front_end})

documentation: |-
    Follows tones from frame to frame and adds up the evidence for each alias, for sample rates so low that one frame cannot fix it.

    Inputs
        spectrum: from a Spectral Estimator.

    Outputs
        spectrum: one message for each that comes in, resting on all frames so far.

    Parameters
        Front End: the ID of a USF Front End block. Use the estimator's.

    Example
        At 11 Hz with a delay of 50 µs, single frames leave the alias of a 7 kHz tone in doubt and are not ok. Behind the tracker the confidence climbs until they are. See tracking.grc.

file_format: 1
