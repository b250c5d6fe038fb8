# A manipulandum with single electrodes, logged as tables: tracing curved paths
#
# The task follows Stark et al. 2007. Every code, size and file pattern is an example: change it to
# match your rig. `motorcode demo DIR --task tracing` writes files that this recipe converts.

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
  paths:
    files: paths.csv              # A row for each point of each path.
    format: table
    tables: {paths: all}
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
  type: tracing
  paths: {table: paths, id: path, position: [x_cm, y_cm], unit: cm, width: 0.55 cm, lookahead: 8}
  cursor: {width: 0.4 cm, arm_visible: false}
  timing: {start_hold: [750 ms, 1000 ms], pause: 800 ms}
  order: random

trials:
  source: words
  columns:
    start_time: 1
    stop_time: 2
    trial_number: {code: 250, words: 2, value_mask: 0x7F}   # The low 7 bits of each of the next two words.
    path_id: {code: 101-140, add: -100}
    target_on_time: 10
    go_cue_time: 10               # There is no instructed delay.
    move_onset_time: 15           # The cursor leaves the path's first point.
    target_reached_time: 13
    reward_time: 14
    outcome:
      map: {30: success, 32: timeout}
