# Optotrak with Plexon and TDT EMG: center-out reaches to 26 targets in 3-D
#
# The task follows Suway 2019, chapter 2. Every code, size and file pattern is an example: change it to
# match your rig. `motorcode demo DIR --task center-out-3d` writes files that this recipe converts.

sources:
  plexon:
    files: "*.plx"
  optotrak:
    files: ["*.n3d", "*.nov"]     # The marker's positions, and the ODAU's analog input.
    markers: [hand]
    hand: hand
    odau_channels: [sync]
    # From the camera's axes to the workspace's: x to the right, y up and z towards the subject.
    transform:
      origin: [120 mm, -80 mm, -2200 mm]                    # The workspace's center, as the camera sees it.
      rotation: [[0, 1, 0], [1, 0, 0], [0, 0, -1]]
  tdt:
    files: "*/*.tsq"
clock: plexon                     # Every time in the NWB file is on this source's clock.

arrays:
  M1: {source: plexon, channels: 1-96, map: M1.cmp, area: M1, pitch: 400 um}

spikes: {snippet_layout: by_channel}

# One line of pulses at uneven intervals is wired to all three devices.
sync:
  optotrak: {method: pulses, reference: {events: EVT01}, source: {channel: sync, threshold: 2.5 V}}
  tdt: {method: pulses, reference: {events: EVT01}, source: {events: Sync}}

signals:
  emg:
    kind: emg
    source: tdt
    channels: {anterior_deltoid: 1, medial_deltoid: 2, biceps: 3, triceps: 4}
    side: right
    electrode: fine wire

derived:
  kinematics: {low_pass: 15 Hz}
  emg_envelope: {band: [100 Hz, 1000 Hz], low_pass: 7 Hz}

task:
  type: center-out
  start: {position: [0 mm, 0 mm, 0 mm], radius: 0.6 cm}
  targets:
    radius: 0.6 cm
    positions:                    # Ids 1 to 26: towards the corners, edges and faces of a cube, 65 mm away.
      - [-37.528 mm, -37.528 mm, -37.528 mm]
      - [-45.962 mm, -45.962 mm, 0 mm]
      - [-37.528 mm, -37.528 mm, 37.528 mm]
      - [-45.962 mm, 0 mm, -45.962 mm]
      - [-65 mm, 0 mm, 0 mm]
      - [-45.962 mm, 0 mm, 45.962 mm]
      - [-37.528 mm, 37.528 mm, -37.528 mm]
      - [-45.962 mm, 45.962 mm, 0 mm]
      - [-37.528 mm, 37.528 mm, 37.528 mm]
      - [0 mm, -45.962 mm, -45.962 mm]
      - [0 mm, -65 mm, 0 mm]
      - [0 mm, -45.962 mm, 45.962 mm]
      - [0 mm, 0 mm, -65 mm]
      - [0 mm, 0 mm, 65 mm]
      - [0 mm, 45.962 mm, -45.962 mm]
      - [0 mm, 65 mm, 0 mm]
      - [0 mm, 45.962 mm, 45.962 mm]
      - [37.528 mm, -37.528 mm, -37.528 mm]
      - [45.962 mm, -45.962 mm, 0 mm]
      - [37.528 mm, -37.528 mm, 37.528 mm]
      - [45.962 mm, 0 mm, -45.962 mm]
      - [65 mm, 0 mm, 0 mm]
      - [45.962 mm, 0 mm, 45.962 mm]
      - [37.528 mm, 37.528 mm, -37.528 mm]
      - [45.962 mm, 45.962 mm, 0 mm]
      - [37.528 mm, 37.528 mm, 37.528 mm]
  cursor: {radius: 0.3 cm, arm_visible: false}
  timing: {start_hold: [500 ms, 700 ms], reach: 800 ms, target_hold: [600 ms, 800 ms]}
  order: random-blocks
  repeat_failed: true

# The strobed words that the task computer sends to the Plexon. `motorcode inspect` lists those in your files.
trials:
  source: plexon
  events: strobed_words
  columns:
    start_time: 1
    stop_time: 2
    trial_number: {code: 250, words: 2, value_mask: 0x7F}   # The low 7 bits of each of the next two words.
    target_id: {code: 101-126, add: -100}
    target_on_time: 10
    go_cue_time: 10               # There is no instructed delay.
    target_reached_time: 13
    reward_time: 14
    outcome:
      map: {30: success, 31: aborted, 32: timeout, 33: broken_hold}
  movement: {threshold: 15%}      # Of each trial's peak speed.
