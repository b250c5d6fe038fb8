groups:
- neurodata_type_def: ReachingTask
  neurodata_type_inc: LabMetaData
  default_name: task
  doc: >-
    What the subject was asked to do. On its own, it is a task of no listed type; loads, objects, barriers and
    a control go with any type. What happened on each trial is in /intervals/trials, whose columns refer to
    the tables here. Positions are in the frame of the signal that did the task, which is the hand's position
    or the joint angles unless `control` names another. An optional field is absent where the lab did not
    state it.
  attributes:
  - name: description
    dtype: text
    required: false
    doc: Anything that the typed fields do not say.
  - name: coordinates
    dtype: text
    dims: [coordinate]
    shape: [null]
    doc: The name of each coordinate of a position, which is x, y and z as far as they are used, a joint or a finger.
  - name: unit
    dtype: text
    doc: >-
      The unit of every position and size in the task: meters, radians in joint space, newtons or newton
      meters in an isometric task, or a.u. for normalised coordinates.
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
  - name: control
    neurodata_type_inc: TaskControl
    quantity: '?'
    doc: What drove the cursor. If it is absent, the hand did.
  - name: loads
    neurodata_type_inc: LoadsTable
    quantity: '?'
    doc: The mechanical loads.
  - name: grasp_objects
    neurodata_type_inc: ObjectsTable
    quantity: '?'
    doc: The objects to be grasped.
  - name: grips
    neurodata_type_inc: GripsTable
    quantity: '?'
    doc: The ways in which they were to be grasped.
  - name: barriers
    neurodata_type_inc: BarriersTable
    quantity: '?'
    doc: What the cursor had to avoid.
  - name: parameters
    neurodata_type_inc: ParametersTable
    quantity: '?'
    doc: The task's other settings, under the lab's names.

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

- neurodata_type_def: PostureTask
  neurodata_type_inc: ReachingTask
  default_name: task
  doc: >-
    Holding still in a target, usually against loads. The trials' target is the place that had to be held, and
    target_reached_time is when the hand was back in it.

- neurodata_type_def: TaskControl
  neurodata_type_inc: NWBContainer
  default_name: control
  doc: What drove the cursor, and the signal in which the subject's performance shows.
  attributes:
  - name: driver
    dtype: text
    doc: '`hand`, `force` in an isometric task, `decoder` under brain control, or `unknown`.'
  - name: description
    dtype: text
    required: false
    doc: How it did so, such as the kind of decoder or the gain from force to cursor.
  - name: labels
    dtype: text
    dims: [coordinate]
    shape: [null]
    required: false
    doc: The columns of the signal that count, if not all do.
  links:
  - name: signal
    target_type: TimeSeries
    quantity: '?'
    doc: The hand, the force or the cursor. Checks, movement onsets and analyses follow it.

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
  doc: A row per run of trials under one condition, in the order of the session.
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
  - name: load_id
    neurodata_type_inc: VectorData
    dtype: int64
    quantity: '?'
    doc: The id of the load of those of its trials that name none themselves; -1 for no load.
  - name: control
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: What drove the cursor in this block, in the words of TaskControl's `driver`.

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

- neurodata_type_def: LoadsTable
  neurodata_type_inc: DynamicTable
  default_name: loads
  doc: >-
    A row per mechanical load, as it acted on the subject. The ids are those in the trials' load_id. A number
    that does not apply, or that the lab did not state, is NaN.
  attributes:
  - name: joints
    dtype: text
    dims: [joint]
    shape: [null]
    required: false
    doc: The joint of each column of `torque`.
  datasets:
  - name: kind
    neurodata_type_inc: VectorData
    dtype: text
    doc: >-
      `step`, `pulse`, `bump`, `curl`, `viscous`, `elastic`, `clamp` (an error clamp) or `none`.
  - name: label
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: The lab's name for the load.
  - name: force
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The size of the force at the hand, in newtons.
  - name: direction
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The direction of that force, in radians counter-clockwise from +x.
  - name: torque
    neurodata_type_inc: VectorData
    dtype: float64
    dims: [load, joint]
    shape: [null, null]
    quantity: '?'
    doc: The torque at each joint, in newton meters. A positive one makes the joint's angle grow.
  - name: viscosity
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: >-
      The force per unit of the hand's speed, in newton seconds per meter. A positive value resists the movement
      or, in a curl field, pushes counter-clockwise of it.
  - name: stiffness
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: >-
      The force per unit of the hand's distance from the start or, in an error clamp, from the straight path, in
      newtons per meter. A positive value pulls it back.
  - name: joint_viscosity
    neurodata_type_inc: VectorData
    dtype: float64
    dims: [load, joint]
    shape: [null, null]
    quantity: '?'
    doc: The same as `viscosity` at each joint, in newton meter seconds per radian.
  - name: joint_stiffness
    neurodata_type_inc: VectorData
    dtype: float64
    dims: [load, joint]
    shape: [null, null]
    quantity: '?'
    doc: The same as `stiffness` at each joint, in newton meters per radian.
  - name: duration
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: How long it lasted, in seconds.
  - name: ramp
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: How long it took to rise, in seconds.

- neurodata_type_def: ObjectsTable
  neurodata_type_inc: DynamicTable
  default_name: grasp_objects
  doc: A row per object to be grasped. The trials' targets say where it was.
  datasets:
  - name: grasp_object
    neurodata_type_inc: VectorData
    dtype: text
    doc: The object's name, as in the trials' column of this name.
  - name: outline
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: Its shape, in the lab's words.
  - name: width
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: Its width where it was grasped, in meters; NaN if unknown.
  - name: mass
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: Its mass, in kilograms; NaN if unknown.
  - name: force
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The force that it took to move it, in newtons; NaN if unknown.
  - name: remark
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: What else the lab says of it.

- neurodata_type_def: GripsTable
  neurodata_type_inc: DynamicTable
  default_name: grips
  doc: A row per type of grip.
  datasets:
  - name: grip
    neurodata_type_inc: VectorData
    dtype: text
    doc: The grip's name, such as precision, as in the trials' column of this name.
  - name: remark
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: How it was made.

- neurodata_type_def: BarriersTable
  neurodata_type_inc: DynamicTable
  default_name: barriers
  doc: A row per barrier, which is a box along the task's axes.
  datasets:
  - name: position
    neurodata_type_inc: VectorData
    dtype: float64
    dims: [barrier, coordinate]
    shape: [null, null]
    doc: The barrier's centre as displayed.
  - name: extent
    neurodata_type_inc: VectorData
    dtype: float64
    dims: [barrier, coordinate]
    shape: [null, null]
    doc: Its whole length along each axis.
  - name: maze_id
    neurodata_type_inc: VectorData
    dtype: int64
    quantity: '?'
    doc: It stood in the trials that have this maze_id; -1 if it stood in all.

- neurodata_type_def: ParametersTable
  neurodata_type_inc: DynamicTable
  default_name: parameters
  doc: A row per setting of the task that no typed field holds.
  datasets:
  - name: parameter
    neurodata_type_inc: VectorData
    dtype: text
    doc: The lab's name for it.
  - name: text
    neurodata_type_inc: VectorData
    dtype: text
    doc: Its value as the lab wrote it.
  - name: value
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: That value as a number in `unit`; NaN if it is no number.
  - name: unit
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: The SI unit of `value`; empty if it has none.
