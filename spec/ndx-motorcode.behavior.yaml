groups:
- neurodata_type_def: Kinarm
  neurodata_type_inc: Device
  doc: >-
    A KINARM robot, as it was fitted to the subject. Lengths and positions are in meters, in the frame of the
    hand's series. On an end-point robot the shoulder and segments are the robot's own, not the subject's.
  attributes:
  - {name: robot, dtype: text, required: false, doc: '`exoskeleton` or `end-point`.'}
  - {name: arm, dtype: text, required: false, doc: 'The arm that the task used: `left`, `right` or `both`.'}
  - {name: locked_joint, dtype: text, required: false, doc: '`shoulder` or `elbow`, if that joint was held still.'}
  - {name: locked_angle, dtype: float64, required: false, doc: 'The angle of the locked joint, in radians.'}
  - {name: software_version, dtype: text, required: false, doc: The version of Dexterit-E.}
  - name: right_segment_lengths
    dtype: float64
    dims: [upper_arm_and_forearm]
    shape: [2]
    required: false
    doc: From the right shoulder to the elbow, and from the elbow to the fingertip.
  - name: right_shoulder_position
    dtype: float64
    dims: [x_and_y]
    shape: [2]
    required: false
    doc: Where the right shoulder is.
  - name: right_pointer_offset
    dtype: float64
    required: false
    doc: How far the right fingertip lies in front of the forearm's line.
  - name: left_segment_lengths
    dtype: float64
    dims: [upper_arm_and_forearm]
    shape: [2]
    required: false
    doc: From the left shoulder to the elbow, and from the elbow to the fingertip.
  - name: left_shoulder_position
    dtype: float64
    dims: [x_and_y]
    shape: [2]
    required: false
    doc: Where the left shoulder is.
  - name: left_pointer_offset
    dtype: float64
    required: false
    doc: How far the left fingertip lies in front of the forearm's line.

- neurodata_type_def: Optotrak
  neurodata_type_inc: Device
  doc: An Optotrak camera and its markers. Its model is the core Device's.
  attributes:
  - {name: axes, dtype: text, required: false, doc: 'Where the origin is, and which way x, y and z point.'}
  - name: markers
    dtype: text
    dims: [markers]
    shape: [null]
    required: false
    doc: The name of each marker.
  - name: placements
    dtype: text
    dims: [markers]
    shape: [null]
    required: false
    doc: Where each marker sat; empty if that was not stated.
  - name: transform
    dtype: float64
    dims: [rows, columns]
    shape: [4, 4]
    required: false
    doc: The rigid transform that was applied. It takes the camera's (x, y, z, 1), in meters, to the workspace's.

- neurodata_type_def: MarkerPath
  neurodata_type_inc: SpatialSeries
  doc: The path of one marker, in meters. It is NaN while the marker is hidden.
  attributes:
  - {name: marker, dtype: text, doc: The name of the marker.}
  - {name: placement, dtype: text, required: false, doc: 'Where it sat, such as on the wrist.'}
  links:
  - {name: device, target_type: Device, quantity: '?', doc: The camera.}

- neurodata_type_def: MarkerPosition
  neurodata_type_inc: Position
  default_name: MarkerPosition
  doc: The MarkerPath of each marker.

- neurodata_type_def: JointAngles
  neurodata_type_inc: SpatialSeries
  doc: >-
    The angles of up to three joints, in radians; `reference_frame` says where they are zero. Further joints
    continue in series whose names end in _2, _3 and so on.
  attributes:
  - {name: labels, dtype: text, dims: [columns], shape: [null], doc: The joint of each column.}
  - {name: side, dtype: text, required: false, doc: '`left` or `right`.'}
  datasets:
  - name: data
    dtype: numeric
    doc: A column per joint.
    attributes:
    - {name: unit, dtype: text, required: false, default_value: radians, doc: The unit of the angles.}
  links:
  - {name: device, target_type: Device, quantity: '?', doc: The robot that measured them.}

- neurodata_type_def: BehaviorSeries
  neurodata_type_inc: TimeSeries
  doc: A measure of behaviour with named columns, such as a force, a torque or gaze.
  attributes:
  - {name: labels, dtype: text, dims: [columns], shape: [null], doc: The name of each column.}

- neurodata_type_def: DerivedSeries
  neurodata_type_inc: BehaviorSeries
  doc: A velocity, acceleration or speed, at the times of the series that it was computed from.
  attributes:
  - {name: quantity, dtype: text, doc: '`velocity`, `acceleration` or `speed`.'}
  - {name: filtering, dtype: text, doc: 'Every step of the computation, in words.'}
  - name: low_pass_in_hz
    dtype: float64
    required: false
    doc: The cutoff of the filter that smoothed the positions.
  - name: filter_order
    dtype: int32
    required: false
    doc: The order of that Butterworth filter, which ran forward and backward.
  links:
  - {name: derived_from, target_type: TimeSeries, doc: The positions or angles.}

- neurodata_type_def: MusclesTable
  neurodata_type_inc: DynamicTable
  default_name: muscles
  doc: The muscles of an EMG series, a row for each of its columns.
  datasets:
  - {name: muscle, neurodata_type_inc: VectorData, dtype: text, doc: The name of the muscle.}
  - {name: side, neurodata_type_inc: VectorData, dtype: text, quantity: '?', doc: '`left` or `right`.'}
  - name: electrode
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: The type of electrode, such as surface or fine wire.
  - name: gain
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The amplifier's gain, or NaN. It is already divided out of the series' values.
  - name: filtering
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: The filters that the signal passed before it was stored.

- neurodata_type_def: EMGSeries
  neurodata_type_inc: TimeSeries
  doc: Electromyograms, a column per muscle. NWB keeps ElectricalSeries for neural data.
  attributes:
  - {name: labels, dtype: text, dims: [columns], shape: [null], doc: The muscle of each column.}
  groups:
  - {name: muscles, neurodata_type_inc: MusclesTable, doc: How each column was recorded.}

- neurodata_type_def: EMGEnvelope
  neurodata_type_inc: EMGSeries
  doc: The amplitude of electromyograms, at the times of the series that it was computed from.
  attributes:
  - {name: method, dtype: text, doc: '`rectified` (band-pass, rectify, low-pass) or `rms` (root mean square).'}
  - {name: filtering, dtype: text, doc: 'Every step of the computation, in words.'}
  - name: band_in_hz
    dtype: float64
    dims: [edges]
    shape: [2]
    required: false
    doc: The first filter's edges. The upper one is half the sampling rate if only a high-pass filter ran.
  - {name: low_pass_in_hz, dtype: float64, required: false, doc: The cutoff of the smoothing filter.}
  - {name: window_in_s, dtype: float64, required: false, doc: 'The width of a centred mean, used in its place.'}
  - name: filter_order
    dtype: int32
    required: false
    doc: The order of the Butterworth filters, which ran forward and backward.
  links:
  - {name: derived_from, target_type: TimeSeries, doc: The raw electromyograms.}

- neurodata_type_def: ClockAlignment
  neurodata_type_inc: NWBDataInterface
  doc: How one device's times were put on the session clock, with the evidence. Times are in seconds.
  attributes:
  - {name: description, dtype: text, doc: 'The result, and whatever was unusual, in words.'}
  - {name: source, dtype: text, doc: The source that was aligned.}
  - {name: reference, dtype: text, doc: The source that it was aligned to.}
  - name: method
    dtype: text
    doc: '`pulses`, `trial_starts`, `trial_numbers`, `signal`, `frames`, `offset`, `ptp_clock` or `header_time`.'
  - {name: offset, dtype: float64, doc: 'Session time minus source time, at the first pair.'}
  - name: drift_in_ppm
    dtype: float64
    doc: The mean growth of the offset, in microseconds per second. Positive if the source's clock is slow.
  - {name: max_residual, dtype: float64, required: false, doc: The size of the largest residual.}
  - {name: tolerance, dtype: float64, required: false, doc: The size of residual that would have been refused.}
  datasets:
  - name: segments
    dtype: float64
    dims: [segments, start_stop_offset_drift]
    shape: [null, 4]
    doc: >-
      The whole map. A source time t from start to stop became t + offset + drift * t. With the method
      `frames` it has no rows, since each frame took the time of its own pulse.
  - name: source_times
    dtype: float64
    dims: [pairs]
    shape: [null]
    quantity: '?'
    doc: The paired sync pulses, on the source's own clock.
  - name: reference_times
    dtype: float64
    dims: [pairs]
    shape: [null]
    quantity: '?'
    doc: Their partners, on the session clock, less any stated delay.
  - name: residuals
    dtype: float64
    dims: [pairs]
    shape: [null]
    quantity: '?'
    doc: Each reference time minus its mapped source time. Zero where each trial was placed at its own pulse.
