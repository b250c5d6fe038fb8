# A published session: spike rasters for each trial, in two conditions of reaching
#
# The data are ex2_rawspiketrains.mat, an example of DataHigh (Cowley et al. 2013). Put this recipe beside that
# file.

session:
  id: DataHigh_ex2
  description: The spikes of 61 units, in 1 ms bins, during reaches in two conditions.
  start: 2000-01-01T00:00:00Z     # A placeholder: the file holds no date.
  notes: The session's start is a placeholder, and so are the times between trials.
subject:
  description: The source does not say who was recorded.

sources:
  lab:
    files: ex2_rawspiketrains.mat
    format: table
    per_trial: D                  # The file holds no trial starts, so the trials are laid end to end.
    rate: 1000 Hz
    spikes: {raster: data}        # Units by bins. Trials differ in length, which shows which way time runs.
    trials:
      condition: condition
