# A published session: spike times of two motor-cortex units, in a task with four possible delays
#
# The data are winny131_23.gdf, recorded by Alexa Riehle (Riehle et al. 1997) and released under CC0.
# Put this recipe beside that file.

session:
  id: winny131_23
  description: Delayed pointing, with the response signal 600, 900, 1200 or 1500 ms after the preparatory signal.
  start: 2000-01-01T00:00:00Z     # A placeholder: the file holds no date.
  notes: >-
    The session's start is a placeholder. The source holds no date, and its trials lie exactly 2 s apart,
    so times between trials are probably not real.
  experiment_description: Data of Riehle et al. 1997, Science 278:1950
subject:
  description: A monkey.

sources:
  lab:
    files: winny131_23.gdf        # Two columns with no header: a code, and a time.
    format: table
    time_unit: ms
    spikes:
      time: 2
      unit_id: 1
      only: 1-6                   # Codes below 7 are units.
      resolution: 1 ms
      observed: {start: 700, stop: 20}
    events:
      words: {time: 2, code: 1, exclude: 1-6}

arrays:
  electrodes: {kind: other, source: lab, area: motor cortex}

trials:
  ignore: [111-204]               # Each event again, with the delay's class as a third digit.
  columns:
    start_time: 700
    stop_time: 20
    target_on_time: 11            # The preparatory signal.
    go_cue_time: 12               # The response signal.
    move_onset_time: 13
    move_offset_time: 14
    reward_time: 19
    expected_signal_times:
      {code: 15-17, description: When the response signal could have come but did not.}
    delay:
      map: {701: 0.6, 702: 0.9, 703: 1.2, 704: 1.5}
      description: Seconds planned from the preparatory signal to the response signal.
    outcome: {map: {19: success}}
