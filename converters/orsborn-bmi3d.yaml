# A published session: a BMI3D task log in HDF5, with OptiTrack's export of the same hand movement
#
# The data are test files of aolabNeuro/analyze, by Scholl, Canfield and Rajeswaran of the Orsborn lab. Put this
# recipe beside them.

session:
  id: te5974
  description: Center-out reaching to 8 targets, with a cursor that follows the hand. No neural data.
  start: 2022-07-01T11:06:52.712666   # The log's date, which is only near the zero of its clock.
  timezone: America/Los_Angeles       # The lab's. The files state none.
subject:
  id: beignet
  description: A monkey.

sources:
  task:
    files: "*.hdf"
    format: table
    time: sync_clock.timestamp    # The table `task` has a row for each of these.
    time_unit: s
    first_row: 0                  # Events are timed by the number of a row, counted as in Python.
    signals:
      cursor:
        columns: task.cursor(:,[1 3])
        unit: cm
        reference_frame: The screen, from its centre, with +x to the right and +y up.
      manual_input:
        columns: task.manual_input
        names: [input_x, input_y, input_z]
        unit: cm
        description: The latest position that the task had received from the camera.
      task_state:
        columns: [task.trial, task.sync_square, task.plant_visible, sync_clock.time, sync_clock.prev_tick]
        names: [trial, sync_square, plant_visible, cycle, prev_tick]
        unit: a.u.
    events:
      sync_events: {time: sync_events.time, time_unit: row, code: sync_events.code, label: sync_events.event}
      states: {time: task_msgs.time, time_unit: row, label: task_msgs.msg}
    tables:
      shown_targets:
        trial: trials.trial
        target: trials.index
        x: {column: "trials.target(:,1)", unit: cm}
        y: {column: "trials.target(:,3)", unit: cm}
      streamed_positions:         # The log holds no times for these. The export below has the same movement.
        x: {column: "optitrack(:,1)", unit: m}
        y: {column: "optitrack(:,2)", unit: m}
        z: {column: "optitrack(:,3)", unit: m}
  camera:
    files: "Take*.csv"
    format: table
    time: Time (Seconds)
    time_unit: s
    signals:                      # By position, since the export names both its rotation and its position X, Y, Z.
      rigid_body: {kind: marker, columns: 7-9, unit: m, reference_frame: "OptiTrack's global axes."}
      rotation: {columns: 3-6, names: [qx, qy, qz, qw], unit: a.u., description: A quaternion.}

clock: task
sync:
  camera: {method: signal, reference: {channel: input_y}, source: {channel: y}}

task:
  type: center-out
  start: {radius: 1.3 cm}
  targets:                        # Ids 1 to 8 run clockwise from the top.
    directions: [90 deg, 45 deg, 0 deg, 315 deg, 270 deg, 225 deg, 180 deg, 135 deg]
    distance: 6.5 cm
    radius: 1.3 cm
  cursor: {radius: 0.25 cm}

trials:
  source: task
  events: sync_events
  ignore: [238, 80]
  columns:
    start_time: 16                # The centre target appears.
    stop_time: 239
    target_on_time: 17-24
    target_id: {code: 17-24, add: -16}
    go_cue_time: 32               # The centre target vanishes.
    target_reached_time: 81-88
    reward_time: 48
    outcome: {map: {48: success, 64: aborted, 66: aborted}}   # Or the hand left the centre too early.
