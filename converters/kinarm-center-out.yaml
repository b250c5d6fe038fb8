# KINARM with Cerebus: planar center-out reaches, with EMG
#
# The task follows Takei et al. 2018. Every code, size and file pattern is an example: change it to
# match your rig. `motorcode demo DIR --task center-out` writes files that this recipe converts.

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
    electrode: fine wire

derived:
  kinematics: {low_pass: 15 Hz}
  emg_envelope: {band: [20 Hz, 450 Hz], low_pass: 7 Hz}
  # On days with raw voltage (.ns6), such as the demo's, these can be added:
  # lfp: {}
  # threshold_crossings: {}
  # spike_band_power: {}

task:
  type: center-out
  origin: [2 cm, 24 cm]           # The central target, in the robot's frame.
  start: {radius: 0.8 cm}
  targets: {ring: 8, distance: 6 cm, radius: 1.2 cm}        # Ids 1 to 8, counter-clockwise from +x.
  cursor: {arm_visible: true}
  timing: {start_hold: [1.5 s, 2 s], reach: 1 s, target_hold: [600 ms, 800 ms]}
  order: random-blocks
  repeat_failed: true

# The trials are the exam's own, and the labels are those of its task events.
trials:
  source: kinarm
  events: task_events
  columns:
    target_on_time: TARGET_ON
    go_cue_time: TARGET_ON        # There is no instructed delay.
    target_reached_time: TARGET_REACHED
    reward_time: REWARD
    target_id: {column: tp, lookup: {table: tp_table, column: End Target}}
    outcome:
      map: {SUCCESS: success, ABORTED: aborted, TIMEOUT: timeout, BROKEN_HOLD: broken_hold}
  movement: {threshold: 10%}      # Of each trial's peak speed.
