# A published session: binned rates from monkey M1, with 14 muscles, in an isometric wrist task
#
# The data are Day0.mat, published with Farshchian et al. (2018, arXiv:1810.00045). Put this recipe beside
# that file. Day16.mat has the same layout, but its force columns are not exchanged: drop `(:,[2 1])` for it.

session:
  id: Jango_20160626_WFiso
  description: Isometric wrist forces to 8 targets, with 96 M1 channels and 14 EMG envelopes in 50 ms bins.
  start: 2016-06-26T18:39:23.46Z  # From binnedData.meta, which states no time zone; UTC is a placeholder.
  notes: The time zone of the session's start is a placeholder. The source states none.
  experiment_description: Data of Farshchian et al. 2018, arXiv:1810.00045
subject:
  id: Jango
  description: A monkey.

sources:
  lab:
    files: Day0.mat
    format: table
    time: binnedData.timeframe
    time_unit: s
    signals:
      counts: {columns: binnedData.spikeratedata, unit: Hz, area: M1}
      emg:
        columns: binnedData.emgdatabin
        names: binnedData.emgguide
        unit: a.u.
        description: Envelopes as the lab computed them. Some values are below zero.
      force:
        columns: binnedData.forcedatabin(:,[2 1])
        names: [x, y]
        unit: a.u.
        description: Raw wrist force. The source's two columns are exchanged, to match the targets' axes.
    events:
      words:
        time: binnedData.words(:,1)
        code: binnedData.words(:,2)
    trials:
      start_time: binnedData.trialtable(:,1)
      target_on_time: binnedData.trialtable(:,6)
      go_cue_time: binnedData.trialtable(:,7)
      stop_time: binnedData.trialtable(:,8)
      result: binnedData.trialtable(:,9)
      target_id: binnedData.trialtable(:,10)

task:
  type: center-out
  control: {by: force, signal: force}
  unit: a.u.                      # Of the screen. The source does not say how much force that takes.
  targets: {ring: 8, distance: 10, shape: square, width: 4}   # As the trials list their corners.

trials:
  columns:
    outcome: {column: result, map: {82: success, 70: failed}}   # The letters R and F.
