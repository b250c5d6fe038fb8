# A manipulandum with single electrodes, logged as tables: scribbling for hidden targets
#
# The task follows Stark et al. 2007. Every code, size and file pattern is an example: change it to
# match your rig. `motorcode demo DIR --task scribbling` writes files that this recipe converts.

# Each table is mapped by the names of its columns, or of its MATLAB variables.
sources:
  electrodes:
    files: spikes.csv
    format: table
    time_unit: ms
    # On each electrode, unit 0 is taken as unsorted.
    spikes: {time: time_ms, unit_id: unit, channel: electrode, resolution: 1 ms}
  words:
    files: words.csv
    format: table
    time_unit: ms
    events:
      words: {time: time_ms, code: code}
  handle:
    files: handle.csv
    format: table
    time: time_s
    time_unit: s
    signals:
      hand: {columns: [x_cm, y_cm], names: [x, y], unit: cm}
      handle_line: {kind: analog, columns: trial_line, unit: a.u.}
  muscles:
    files: emg.mat
    format: table
    rate: 1000 Hz
    signals:
      emg:
        columns: emg(:,1:4)
        names: [anterior_deltoid, medial_deltoid, biceps, triceps]
        unit: uV
      emg_line: {kind: analog, columns: trial_line, unit: a.u.}
clock: electrodes                 # Every time in the NWB file is on this source's clock.

arrays:
  microdrive: {kind: other, source: electrodes, area: M1}

# One computer logs the spikes and the words. The other two record a line that rises with the word 1.
sync:
  words: {method: offset, offset: 0 s}
  handle:
    method: pulses
    to: words
    reference: {code: 1}
    source: {signal: handle_line, channel: trial_line}
    tolerance: 10 ms              # At 100 Hz, each edge is known only to within a sample.
  muscles:
    method: pulses
    to: words
    reference: {code: 1}
    source: {signal: emg_line, channel: trial_line}

derived:
  kinematics: {low_pass: 8 Hz}
  emg_rms: {low_pass: 100 Hz}

task:
  type: scribbling
  targets:
    shape: hexagon
    width: 3.5 cm                 # The diagonal.
    visible: false
    positions:                    # Ids 1 to 19, row by row from the nearest.
      - [-30.311 mm, -52.5 mm]
      - [0 mm, -52.5 mm]
      - [30.311 mm, -52.5 mm]
      - [-45.466 mm, -26.25 mm]
      - [-15.155 mm, -26.25 mm]
      - [15.155 mm, -26.25 mm]
      - [45.466 mm, -26.25 mm]
      - [-60.622 mm, 0 mm]
      - [-30.311 mm, 0 mm]
      - [0 mm, 0 mm]
      - [30.311 mm, 0 mm]
      - [60.622 mm, 0 mm]
      - [-45.466 mm, 26.25 mm]
      - [-15.155 mm, 26.25 mm]
      - [15.155 mm, 26.25 mm]
      - [45.466 mm, 26.25 mm]
      - [-30.311 mm, 52.5 mm]
      - [0 mm, 52.5 mm]
      - [30.311 mm, 52.5 mm]
  cursor: {width: 0.4 cm, arm_visible: false}
  timing: {reach: 10 s}
  order: random

# A trial is the search for one hidden target.
trials:
  source: words
  columns:
    start_time: 1
    stop_time: 2
    trial_number: {code: 250, words: 2, value_mask: 0x7F}   # The low 7 bits of each of the next two words.
    target_id: {code: 101-119, add: -100}
    target_reached_time: 13
    reward_time: 14
    outcome:
      map: {30: success, 32: timeout}
