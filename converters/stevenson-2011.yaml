# A published session: binned counts from monkey M1, with the hand, in center-out reaching
#
# The data are StevensonV2.mat, by Stevenson, Cherian, London, Sachs, Lindberg, Reimer, Slutzky,
# Hatsopoulos, Miller and Kording (2011, J Neurophysiol 106:764). Put this recipe beside that file.

session:
  id: StevensonV2
  description: Center-out reaching to 8 targets, with the spike counts of 196 M1 units in 50 ms bins.
  start: 2000-01-01T00:00:00Z     # A placeholder: the file holds no date.
  notes: The session's start is a placeholder. The source holds no date.
  experiment_description: Data of Stevenson et al. 2011, J Neurophysiol 106:764
subject:
  description: A monkey. The source does not say which.

sources:
  lab:
    files: StevensonV2.mat
    format: table
    time: time                    # The file does not say which moment of a bin this is; its start is assumed.
    time_unit: s
    signals:
      counts: {columns: spikes, unit: counts, area: M1}
      hand:
        columns: handPos(1:2,:)   # The third row, z, is 0.
        unit: m                   # Inferred from the size of the movements.
      hand_velocity:
        columns: handVel(1:2,:)
        names: [x, y]
        unit: m/s
    trials:                       # The file marks only when each target appeared.
      start_time: {column: startBins, unit: row}
      target_on_time: {column: startBins, unit: row}
      x: {column: "targets(1,:)", description: "The target's x from the center, in meters."}
      y: {column: "targets(2,:)", description: "The target's y from the center, in meters."}

task:
  type: center-out
  origin: [-1.55 cm, -30.14 cm]   # The center in the hand's axes, estimated from the hand's path.
  targets: {ring: 8, distance: 10 cm}

trials:
  columns:
    target_x: {column: x, unit: m}
    target_y: {column: y, unit: m}
  movement: {threshold: 15%}
