# A published session: binned counts from monkey S1, with the hand, as a TrialData struct array
#
# The data are tdMove2Fac.mat, from the Miller lab's repository limblab/proc-chris. Put this recipe beside that
# file. `motorcode init` drafts such a recipe for any TrialData file.

session:
  id: Chips_20171116_CObump
  description: Center-out reaches to 4 targets, in 410 ms around each movement's onset, with 26 S1 units.
  start: 2017-11-16T00:00:00Z     # The file holds the day. Its time and zone are placeholders.
  notes: The time of the session's start is a placeholder, and so are the times between trials.
subject:
  id: Chips
  description: A monkey.

sources:
  lab:
    files: tdMove2Fac.mat
    format: table
    per_trial: td                 # The file holds no trial starts, so the trials are laid end to end.
    rate: 100 Hz                  # From bin_size.
    time_along: rows
    signals:
      counts:
        columns: LeftS1_spikes
        unit: counts
        area: S1
        channel: LeftS1_unit_guide(:,1)
        unit_id: LeftS1_unit_guide(:,2)
      hand: {columns: pos, unit: cm}                        # Inferred from the size of the movements.
      hand_velocity: {columns: vel, names: [x, y], unit: cm/s}
      hand_acceleration: {columns: acc, names: [x, y], unit: cm/s^2}
    trials:                       # Events are bin numbers, and NaN where they fall outside the 41 bins.
      trial_number: trial_id
      go_cue_time: {column: idx_goCueTime, unit: row}
      move_onset_time: {column: idx_movement_on, unit: row}
      peak_speed_time: {column: idx_peak_speed, unit: row}
      task_end_time: {column: idx_endTime, unit: row, description: When the task ended the trial.}
      target_direction: {column: target_direction, unit: rad}
      result: result

trials:
  columns:
    outcome: {column: result, map: {R: success, A: aborted, F: failed, I: failed}}
