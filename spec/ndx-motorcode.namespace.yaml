namespaces:
- name: ndx-motorcode
  version: 0.2.0
  doc: Motor-cortex recordings, with their arrays, stimulation, arm movement, EMG, clocks, tasks and results.
  author:
  - The nwb-motorcode contributors
  contact:
  - The nwb-motorcode issue tracker
  schema:
  - namespace: core
  - source: ndx-motorcode.recording.yaml
  - source: ndx-motorcode.behavior.yaml
  - source: ndx-motorcode.tasks.yaml
  - source: ndx-motorcode.results.yaml
