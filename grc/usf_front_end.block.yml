# SPDX-License-Identifier: GPL-3.0-or-later
id: usf_front_end
label: USF Front End
category: '[USF]'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: source
    label: Source
    dtype: enum
    default: 'settings'
    options: ['settings', 'file']
    option_labels: ['Settings', 'File']
    hide: ${ 'none' if source == 'file' else 'part' }
-   id: path
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if source == 'file' else 'all' }
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: '59'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: delay
    label: Delay (s)
    dtype: raw
    default: '200e-6'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: thresholds
    label: Thresholds (V)
    dtype: raw
    default: '(0.98, 1.88)'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: peak
    label: Peak (V)
    dtype: real
    default: '9'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: bits
    label: Bits
    dtype: raw
    default: '6'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: band
    label: Band (Hz)
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source == 'file' else 'part' if band is None else 'none' }
-   id: iq
    label: Signal
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['Real', 'I/Q']
    hide: ${ 'all' if source == 'file' else 'none' if iq == 'True' else 'part' }
-   id: positions
    label: Sensors (m)
    dtype: raw
    default: '[]'
    hide: ${ 'all' if source == 'file' else 'part' if not hasattr(positions, '__len__') or len(positions) == 0 else 'none' }
-   id: carrier
    label: Carrier (Hz)
    dtype: real
    default: '0'
    hide: ${ 'all' if source == 'file' or not hasattr(positions, '__len__') or len(positions) == 0 else 'none' }
-   id: speed
    label: Wave Speed (m/s)
    dtype: real
    default: '299792458'
    hide: ${ 'all' if source == 'file' or not hasattr(positions, '__len__') or len(positions) == 0 else 'part' }
-   id: noise
    label: Noise (V rms)
    category: Calibration
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source == 'file' else 'part' }
-   id: offsets
    label: Offsets (V)
    category: Calibration
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source == 'file' else 'part' }
-   id: gains
    label: Gains
    category: Calibration
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source == 'file' else 'part' }
-   id: responses
    label: Responses
    category: Calibration
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source == 'file' or not hasattr(positions, '__len__') or len(positions) == 0 else 'part' }
-   id: imbalance
    label: I/Q Imbalance
    category: Calibration
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source == 'file' or (iq == 'False' and imbalance is None) else 'part' }

value: ${ usf_companion.front_end(locals(), globals()) }

asserts:
- "${ 'usf' in globals()  # This Python cannot import gr-usf: run usf register, then restart the Companion }"

templates:
    imports: |-
        import math
        from gnuradio import usf
        from gnuradio.usf.blocks import companion as usf_companion
    # No keywords: the Companion would take each for a use of the variable of that name.
    var_make: |-
        % if source == 'file':
        self.${id} = ${id} = usf.FrontEnd.load(${path})
        % else:
        <% sensors = positions() if hasattr(positions(), '__len__') else '' %>\
        self.${id} = ${id} = usf.FrontEnd(
            ${sample_rate}, ${delay}, (${thresholds}), ${peak}, ${bits}, ${noise}, ${offsets}, ${gains}, ${iq},
            ${'usf.Array(({}), {}, {}, ({}))'.format(positions, speed, carrier, responses or None) if len(sensors) else None},
            (${band or None}), (${imbalance or None}))
        % endif

documentation: |-
    Describes the hardware once. The other USF blocks name this block's ID, and take their port counts and types from it. It is read when the flowgraph starts: a slider does not change it.

    Inputs
        None: this is a variable.

    Outputs
        None. Other blocks may use its attributes, such as front_end.sample_rate.

    Parameters
        Source, File: the settings below, or a file from `usf calibrate` or `usf plan`.
        Sample Rate: of each channel.
        Delay: of the second tap. A list makes a ladder, with one more tap for each further delay. Tones are told apart up to 1 / (2 x shortest delay). None: no delayed tap, and Band must hold one alias.
        Thresholds: a channel folds into ±threshold. Two for every tap, or one list a tap of one or two values: [[0.98, 1.88], [1.88]] is three channels. math.inf does not fold.
        Peak: a bound on the signal's magnitude, or on that of I and of Q.
        Bits: of the quantiser; None if there is none or it is not known.
        Band: (low, high), where the signal is known to lie, or None; signed for I/Q. A tone outside it is misread or refused.
        Signal: I/Q streams are complex and give signed frequencies.
        Sensors: positions along a line, or (x, y) points in a plane, for direction finding; [] for no array. Each sensor after the first adds a tap.
        Carrier, Wave Speed: with an array, the frequency mixed away before sampling, and the wave's speed.
        Noise: on each channel; None has the estimator measure it.
        Offsets, Gains: one a channel, or None.
        Responses: one complex gain a sensor, or None.
        I/Q Imbalance: (gain, degrees) of Q against I, for all taps or one a tap; or None.

    Example
        59 Hz, 200e-6 s, (0.98, 1.88) V, 9 V and 6 bits give four channels that measure tones up to 2.5 kHz. A Delay of (50e-6, 2e-3) gives six channels and 10 kHz. Thresholds of [[1.88], [1.88]], 45e-6 s and a Band of (0, 1100) give two.

file_format: 1
