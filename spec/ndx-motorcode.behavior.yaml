groups:
- neurodata_type_def: Kinarm
  neurodata_type_inc: Device
  doc: Kinarm.
