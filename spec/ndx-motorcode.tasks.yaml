groups:
- neurodata_type_def: ReachingTask
  neurodata_type_inc: LabMetaData
  doc: ReachingTask.
