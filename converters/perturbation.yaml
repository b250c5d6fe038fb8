# KINARM with Cerebus: holding a posture against steps of torque at the shoulder and elbow
#
# Every code, size and file pattern is an example: change it to match your rig.
# `motorcode demo DIR --task perturbation` writes files that this recipe converts.

sources:
  cerebus:
    files: ["*.nev", "*.ns*"]
  kinarm:
    files: "*.kinarm"
    analog_unit: V                # An exam does not state the unit of its analog inputs.
clock: cerebus                    # Every time in the NWB file is on this source's clock.

arrays:
  M1: {source: cerebus, channels: 1-96, map: M1.cmp, area: M1, pitch: 400 um}

spikes: {snippet_layout: by_channel}

# The robot records only during trials, and sends the word 1 to the Cerebus as each one starts.
sync:
  kinarm: {method: trial_starts, reference: {code: 1}}

signals:
  emg:
    kind: emg
    source: kinarm
    channels: {anterior_deltoid: ACH0, medial_deltoid: ACH1, biceps: ACH2, triceps: ACH3}
    gain: 1000                    # Of the amplifier. The file holds volts at the electrode.
    side: right

derived:
  kinematics: {low_pass: 15 Hz}
  emg_envelope: {band: [20 Hz, 450 Hz], low_pass: 20 Hz}

task:
  type: posture
  origin: [2 cm, 24 cm]           # Where the hand is held, in the robot's frame.
  start: {radius: 0.8 cm}
  timing: {start_hold: [1 s, 1.5 s]}
  order: random-blocks
  repeat_failed: true
  loads:                          # A load for each row of the exam's table, with ids from 1.
    table: load_table
    kind: step
    torque:                       # On the arm. A positive torque flexes the joint.
      shoulder: {column: SHO, unit: N m}
      elbow: {column: ELB, unit: N m}
    duration: 1.5 s

# The trials are the exam's own, and the labels are those of its task events.
trials:
  source: kinarm
  events: task_events
  columns:
    load_id: {column: tp, lookup: {table: tp_table, column: Load}}
    load_on_time: LOAD_ON
    reward_time: REWARD
    outcome:
      map: {SUCCESS: success, TIMEOUT: timeout}
  movement: {threshold: 10%}      # Of each trial's peak speed, after the load came on.
