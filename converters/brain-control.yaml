# Cerebus alone: center-out movements of a cursor that a decoder drives, with the arm at rest
#
# Every code, size and file pattern is an example: change it to match your rig.
# `motorcode demo DIR --task brain-control` writes files that this recipe converts.

sources:
  cerebus:
    files: ["*.nev", "*.ns*"]

arrays:
  M1: {channels: 1-96, map: M1.cmp, area: M1, pitch: 400 um}

spikes: {snippet_layout: by_channel}

signals:                          # Each is 0 V at the central target.
  cursor:
    kind: cursor
    scale: 2 cm/V
    channels: {x: {channel: ainp1, offset: 2 cm}, y: {channel: ainp2, offset: 24 cm}}
  hand:
    kind: hand
    scale: 2 cm/V
    channels: {x: {channel: ainp3, offset: 2 cm}, y: {channel: ainp4, offset: 24 cm}}

derived:
  kinematics: {low_pass: 15 Hz}

task:
  type: center-out
  # If the hand drove the cursor in some blocks, list them in `blocks`, each with its `control`.
  control: {by: decoder, signal: cursor}    # A `description` can say what kind it was.
  origin: [2 cm, 24 cm]           # The central target, in the hand's frame.
  start: {radius: 0.8 cm}
  targets: {ring: 8, distance: 6 cm, radius: 1.2 cm}        # Ids 1 to 8, counter-clockwise from +x.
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
  movement: {threshold: 10%, low_pass: 15 Hz}               # Of each trial's peak speed of the cursor.
