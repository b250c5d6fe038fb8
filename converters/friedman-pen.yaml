# Published human pen movements on a tablet, a file for each trial
#
# The data are from Jason Friedman's repository, github.com/JasonFriedman/submovements (GPL-3.0).
# Put this recipe beside the trials' files.

session:
  description: Pen movements on a tablet, each with several peaks of speed.
  start: 2000-01-01T00:00:00Z     # A placeholder: the files hold no date.
  notes: The session's start is a placeholder. The source holds no date.
subject:
  species: Homo sapiens

sources:
  tablet:
    files: tb_*_trial*.csv        # They have no header, so columns go by number.
    format: table
    trial_per_file: true
    time: 5
    time_unit: ms
    start_at_zero: true           # The tablet's clock had been running for days.
    signals:
      hand:
        columns: [1, 2]
        unit: 0.01 mm             # Assumed: the repository divides by 1000, which is taken to give cm.
        valid: 4                  # Only while the pen presses on the tablet.
        description: The pen's tip. Its scale, 0.01 mm per count, is an assumption.
        reference_frame: The tablet's own axes.
      pen_pressure: {columns: 4, names: [pressure], unit: a.u.}
