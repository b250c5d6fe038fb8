# KINARM with Cerebus: sequences of seven targets at random places
#
# The task follows Hatsopoulos & Amit 2011. Every code, size and file pattern is an example: change it to
# match your rig. `motorcode demo DIR --task random-sequence` writes files that this recipe converts.

sources:
  cerebus:
    files: ["*.nev", "*.ns*"]
  kinarm:
    files: "*.kinarm"
clock: cerebus                    # Every time in the NWB file is on this source's clock.

arrays:
  M1: {source: cerebus, channels: 1-96, map: M1.cmp, area: M1, pitch: 400 um}

spikes: {snippet_layout: by_channel}

# The robot records only during trials, and sends the word 1 to the Cerebus as each one starts.
sync:
  kinarm: {method: trial_starts, reference: {code: 1}}

derived:
  kinematics: {low_pass: 15 Hz}

task:
  type: random-sequence
  origin: [2 cm, 24 cm]           # The middle of the workspace, in the robot's frame.
  workspace: {min: [-6 cm, -5 cm], max: [6 cm, 5 cm]}
  sequence_length: 7
  targets: {radius: 1 cm}
  timing: {pause: 2 s}
  order: random

# The words that the task computer sends to the Cerebus. `motorcode inspect` lists those in your files.
trials:
  source: cerebus
  columns:
    start_time: 1
    stop_time: 2
    trial_number: {code: 250, words: 2, value_mask: 0x7F}   # The low 7 bits of each of the next two words.
    target_on_time: 10
    go_cue_time: 10               # There is no instructed delay.
    sequence_on_times: 20
    sequence_reached_times: 21
    # As each target appears, its position from `origin` is sent as a signed number in two words.
    sequence_x: {code: 251, words: 2, value_mask: 0x7F, signed: true, unit: 0.1 mm}
    sequence_y: {code: 252, words: 2, value_mask: 0x7F, signed: true, unit: 0.1 mm}
    reward_time: 14
    outcome:
      map: {30: success, 32: timeout}
