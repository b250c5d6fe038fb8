# Cerebus alone: isometric forces to eight targets, with EMG
#
# Every code, size and file pattern is an example: change it to match your rig.
# `motorcode demo DIR --task isometric` writes files that this recipe converts.

sources:
  cerebus:
    files: ["*.nev", "*.ns*"]

arrays:
  M1: {channels: 1-96, map: M1.cmp, area: M1, pitch: 400 um}

spikes: {snippet_layout: by_channel}

signals:
  force:                          # For a load cell with six gauges, give its `matrix`.
    kind: force
    channels: {x: ainp1, y: ainp2}
    scale: 2 N/V
    description: The force that the hand puts on the fixed handle.
  emg:
    kind: emg
    channels: {anterior_deltoid: ainp3, medial_deltoid: ainp4, biceps: ainp5, triceps: ainp6}
    gain: 1000                    # Of the amplifier. The file holds volts at the electrode.
    side: right

derived:
  emg_envelope: {band: [100 Hz, 900 Hz], low_pass: 7 Hz}

task:
  type: center-out
  control: {by: force, signal: force, description: The cursor moves 1 cm for each newton.}
  start: {radius: 0.8 N}
  targets: {ring: 8, distance: 6 N, radius: 1.2 N}          # Ids 1 to 8, counter-clockwise from +x.
  timing: {start_hold: [1.5 s, 2 s], reach: 1 s, target_hold: [600 ms, 800 ms]}
  order: random-blocks
  repeat_failed: true

# The words that the task computer sends to the Cerebus. `motorcode inspect` lists those in your files.
trials:
  columns:
    start_time: 1
    stop_time: 2
    trial_number: {code: 250, words: 2, value_mask: 0x7F}   # The low 7 bits of each of the next two words.
    target_id: {code: 101-108, add: -100}
    target_on_time: 10
    go_cue_time: 10               # There is no instructed delay.
    target_reached_time: 13
    reward_time: 14
    outcome:
      map: {30: success, 31: aborted, 32: timeout, 33: broken_hold}
  movement: {threshold: 10%, low_pass: 15 Hz}               # Of each trial's peak rate of change of force.
