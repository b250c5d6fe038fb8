groups:
- neurodata_type_def: ReachingTask
  neurodata_type_inc: LabMetaData
  default_name: task
  doc: >-
    What the subject was asked to do. What happened on each trial is in /intervals/trials, whose columns refer
    to the tables here. Positions are in the frame of the hand's position series, or else are joint angles.
    An optional field is absent where the lab did not state it.
  attributes:
  - name: description
    dtype: text
    required: false
    doc: Anything that the typed fields do not say.
  - name: coordinates
    dtype: text
    dims: [coordinate]
    shape: [null]
    doc: The name of each coordinate of a position, which is x, y and z as far as they are used, or a joint.
  - name: unit
    dtype: text
    doc: The unit of every position and size in the task, which is meters, or radians in joint space.
  - name: order
    dtype: text
    required: false
    doc: >-
      How targets or paths were drawn: fixed, random, or random-blocks, in which each comes once before any
      is repeated.
  - name: repeat_failed
    dtype: bool
    required: false
    doc: Whether a failed trial was presented again.
  - name: arm_visible
    dtype: bool
    required: false
    doc: Whether the subject could see the arm itself.
  - name: cursor_width
    dtype: float64
    required: false
    doc: The cursor's diameter.
  - name: cursor_hidden_after
    dtype: float64
    required: false
    doc: Seconds from the target's appearance until the cursor vanished, on trials whose cursor_visible is false.
  - name: hold_cued
    dtype: bool
    required: false
    doc: Whether the subject was shown, before moving, if the trial was a hold or a no-hold trial.
  datasets:
  - name: origin
    dtype: float64
    dims: [coordinate]
    shape: [null]
    quantity: '?'
    doc: Where the zero of the lab's task coordinates lies. It has been added to every position already.
  - name: workspace
    dtype: float64
    dims: [corner, coordinate]
    shape: [2, null]
    quantity: '?'
    doc: The lowest and the highest corner of the box within which targets and paths lay.
  groups:
  - name: start
    neurodata_type_inc: TaskTarget
    quantity: '?'
    doc: The target from which trials started. It has no position if that changed from trial to trial.
  - name: placed_target
    neurodata_type_inc: TaskTarget
    quantity: '?'
    doc: The look of targets that were placed anew on each trial, and whose positions are in the trials table.
  - name: targets
    neurodata_type_inc: TargetsTable
    quantity: '?'
    doc: The targets at fixed positions.
  - name: timing
    neurodata_type_inc: TaskTiming
    quantity: '?'
    doc: The rules of time.
  - name: blocks
    neurodata_type_inc: BlocksTable
    quantity: '?'
    doc: The session's blocks.

- neurodata_type_def: CenterOutTask
  neurodata_type_inc: ReachingTask
  default_name: task
  doc: >-
    Reaches from a start to one target, in a plane or in space, with or without a delay, a hold or a visuomotor
    rotation. The trials' target_id is the target as displayed, and target_direction is that of the hand.

- neurodata_type_def: DoubleStepTask
  neurodata_type_inc: ReachingTask
  default_name: task
  doc: >-
    Reaches whose target may jump. The trials have start_id, first_target_id, target_id, jump_time and
    jump_direction. On a single-step control the two targets are the same and jump_time is NaN.
  attributes:
  - name: jump_trigger
    dtype: text
    required: false
    doc: What set off the jump, which is the distance from the start, the speed, or the time since the go cue.
  - name: jump_threshold
    dtype: float64
    required: false
    doc: The trigger's value at the jump, in the task's unit, that unit per second, or seconds.
  - name: jump_size
    dtype: float64
    required: false
    doc: How far the target jumped.
  - name: jump_probability
    dtype: float64
    required: false
    doc: The share of eligible trials on which the target jumped, from 0 to 1.

- neurodata_type_def: RandomSequenceTask
  neurodata_type_inc: ReachingTask
  default_name: task
  doc: >-
    Reaches to a run of targets, each of which appears when the one before is reached. The trials' ragged
    sequence columns hold each target's position, and when it appeared and was reached.
  attributes:
  - name: sequence_length
    dtype: int32
    required: false
    doc: The number of targets in a whole trial.

- neurodata_type_def: TracingTask
  neurodata_type_inc: ReachingTask
  default_name: task
  doc: Tracing of a displayed path, from its first point to its last. The trials' path_id names the path.
  groups:
  - name: paths
    neurodata_type_inc: PathsTable
    quantity: '?'
    doc: The instructed paths.

- neurodata_type_def: ScribblingTask
  neurodata_type_inc: ReachingTask
  default_name: task
  doc: >-
    Free movement that is rewarded on entering a hidden target. A trial holds one target (target_id and
    reward_time) or several (the sequence columns and reward_times).

- neurodata_type_def: TaskTarget
  neurodata_type_inc: NWBContainer
  doc: One target, or the look that several share.
  attributes:
  - name: outline
    dtype: text
    doc: The shape, which is interval, circle, square, hexagon, sphere, cube or unknown.
  - name: width
    dtype: float64
    required: false
    doc: The diameter, the side of a square or cube, or the long diagonal of a hexagon.
  - name: visible
    dtype: bool
    doc: Whether it was shown to the subject.
  datasets:
  - name: position
    dtype: float64
    dims: [coordinate]
    shape: [null]
    quantity: '?'
    doc: Its centre.

- neurodata_type_def: TargetsTable
  neurodata_type_inc: DynamicTable
  default_name: targets
  doc: A row per target. The ids are those in the trials' start_id, first_target_id, target_id and sequence_id.
  datasets:
  - name: position
    neurodata_type_inc: VectorData
    dtype: float64
    dims: [target, coordinate]
    shape: [null, null]
    doc: The target's centre as displayed.
  - name: outline
    neurodata_type_inc: VectorData
    dtype: text
    doc: The shape, which is interval, circle, square, hexagon, sphere, cube or unknown.
  - name: width
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The diameter, the side of a square or cube, or the long diagonal of a hexagon; NaN if unknown.
  - name: visible
    neurodata_type_inc: VectorData
    dtype: bool
    doc: Whether it was shown to the subject.

- neurodata_type_def: TaskTiming
  neurodata_type_inc: NWBContainer
  default_name: timing
  doc: The rules of time. Each is the shortest and the longest value in seconds, which are equal if it was fixed.
  attributes:
  - name: start_hold
    dtype: float64
    dims: [bound]
    shape: [2]
    required: false
    doc: The wait in the start target before the target or path appeared.
  - name: delay
    dtype: float64
    dims: [bound]
    shape: [2]
    required: false
    doc: The instructed delay, from the target's appearance to the go cue; zero if the target was the cue.
  - name: reaction
    dtype: float64
    dims: [bound]
    shape: [2]
    required: false
    doc: The time allowed from the go cue to leaving the start.
  - name: movement
    dtype: float64
    dims: [bound]
    shape: [2]
    required: false
    doc: The time allowed from leaving the start to entering the target.
  - name: reach
    dtype: float64
    dims: [bound]
    shape: [2]
    required: false
    doc: The time allowed from the go cue to entering the target.
  - name: target_hold
    dtype: float64
    dims: [bound]
    shape: [2]
    required: false
    doc: The wait in the target, on hold trials.
  - name: pause
    dtype: float64
    dims: [bound]
    shape: [2]
    required: false
    doc: The time allowed between one point of a path or sequence and the next.
  - name: intertrial
    dtype: float64
    dims: [bound]
    shape: [2]
    required: false
    doc: The time between trials.

- neurodata_type_def: BlocksTable
  neurodata_type_inc: DynamicTable
  default_name: blocks
  doc: A row per run of trials under one mapping from hand to cursor, in the order of the session.
  datasets:
  - name: block
    neurodata_type_inc: VectorData
    dtype: text
    doc: The block's name, as in the trials' block column.
  - name: first_trial
    neurodata_type_inc: VectorData
    dtype: int64
    quantity: '?'
    doc: The trial_number of the block's first trial or, with no such column, its row counted from 1.
  - name: rotation_angle
    neurodata_type_inc: VectorData
    dtype: float64
    doc: The final rotation of the cursor from the hand about the start, in radians from +x towards +y.
  - name: ramp_trials
    neurodata_type_inc: VectorData
    dtype: int64
    doc: >-
      The number of trials over which the rotation grew in equal steps from that of the block before. The
      last of them has the final rotation.
  - name: adaptation_trials
    neurodata_type_inc: VectorData
    dtype: int64
    doc: How many of the block's first trials count as adaptation. Those of the ramp always do.

- neurodata_type_def: PathsTable
  neurodata_type_inc: DynamicTable
  default_name: paths
  doc: A row per instructed path. The ids are those in the trials' path_id.
  attributes:
  - name: width
    dtype: float64
    required: false
    doc: The diameter of each point of a path.
  - name: lookahead
    dtype: int32
    required: false
    doc: How many points ahead of the cursor were highlighted.
  datasets:
  - name: points
    neurodata_type_inc: VectorData
    dtype: float64
    dims: [point, coordinate]
    shape: [null, null]
    doc: The points of the paths, in the order in which they had to be traced.
  - name: points_index
    neurodata_type_inc: VectorIndex
    doc: Where each path's points end.
