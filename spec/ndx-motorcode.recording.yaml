groups:
- neurodata_type_def: UtahArray
  neurodata_type_inc: Device
  doc: >-
    An implanted Utah array. Its serial number is the core Device's. Its electrodes are the rows of the
    electrodes table whose group links to it or has its name; their `row` and `column` count from 0 at the
    bottom left of the array map, and `rel_x` and `rel_y` are column and row times the pitch, in
    micrometers.
  attributes:
  - {name: rows, dtype: int32, required: false, doc: Rows of the grid.}
  - {name: columns, dtype: int32, required: false, doc: Columns of the grid.}
  - {name: pitch_in_um, dtype: float64, required: false, doc: 'Distance between neighbouring electrodes, in micrometers.'}
  - {name: electrode_length_in_mm, dtype: float64, required: false, doc: 'Length of each electrode, in millimeters.'}
  - {name: tip_metal, dtype: text, required: false, doc: 'Metal of the tips, such as platinum or iridium oxide.'}
  - {name: hemisphere, dtype: text, required: false, doc: '`left` or `right`.'}
  - {name: area, dtype: text, required: false, doc: 'The cortical area, such as M1 or PMd.'}

- neurodata_type_def: StimulationTable
  neurodata_type_inc: TimeIntervals
  default_name: stimulation
  doc: >-
    A row per pulse or train of pulses, from the start of its first pulse to the end of its last. It belongs in
    /stimulus/presentation. A number that the lab did not state is NaN, and such text is empty.
  datasets:
  - {name: kind, neurodata_type_inc: VectorData, dtype: text, doc: '`electrical` or `optical`.'}
  - name: electrodes
    neurodata_type_inc: DynamicTableRegion
    quantity: '?'
    doc: The electrodes through which, or at which, it was delivered.
  - {name: electrodes_index, neurodata_type_inc: VectorIndex, quantity: '?', doc: Where each row's electrodes end.}
  - name: site
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: Where it was delivered, such as the cerebral peduncle.
  - name: amplitude
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The current of a pulse, in amperes.
  - name: voltage
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The voltage of a pulse, in volts, where that was controlled in place of the current.
  - name: pulse_width
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The length of one phase of a pulse, in seconds.
  - name: interphase
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The pause between the two phases of a pulse, in seconds.
  - {name: waveform, neurodata_type_inc: VectorData, dtype: text, quantity: '?', doc: '`monophasic` or `biphasic`.'}
  - name: polarity
    neurodata_type_inc: VectorData
    dtype: text
    quantity: '?'
    doc: That of the first phase, which is `cathodic` or `anodic`.
  - name: frequency
    neurodata_type_inc: VectorData
    dtype: float64
    quantity: '?'
    doc: The rate of the pulses in a train, in hertz.
  - {name: pulses, neurodata_type_inc: VectorData, dtype: float64, quantity: '?', doc: How many pulses there were.}
  - {name: power, neurodata_type_inc: VectorData, dtype: float64, quantity: '?', doc: 'Of the light, in watts.'}
  - {name: wavelength, neurodata_type_inc: VectorData, dtype: float64, quantity: '?', doc: 'Of the light, in meters.'}

- neurodata_type_def: SourceFiles
  neurodata_type_inc: DynamicTable
  default_name: source_files
  doc: The files that a conversion read, one per row.
  datasets:
  - {name: file_name, neurodata_type_inc: VectorData, dtype: text, doc: 'The base name, with no folder.'}
  - {name: size_in_bytes, neurodata_type_inc: VectorData, dtype: int64, doc: The size of the file.}
  - name: checksum
    neurodata_type_inc: VectorData
    dtype: text
    doc: The algorithm, a colon, and the digest of the whole file in hexadecimal.

- neurodata_type_def: ConversionRecord
  neurodata_type_inc: LabMetaData
  default_name: conversion
  doc: >-
    How this file was made from the lab's raw files. Content that was added to another program's file has a
    record whose name only starts with `conversion`. Each later update adds one, named `conversion_update_1`
    and so on, whose recipe and inventory hold from then on.
  attributes:
  - {name: package_version, dtype: text, doc: The version of nwb-motorcode that wrote the file.}
  datasets:
  - name: recipe
    dtype: text
    doc: The recipe as it was run, in YAML, with base files merged and paths cut to base names.
  - {name: edit, dtype: text, quantity: '?', doc: 'Of an update: what it changed in the recipe, in YAML.'}
  - name: changes
    dtype: text
    dims: [changes]
    shape: [null]
    quantity: '?'
    doc: Of an update, a sentence for each thing that it changed in the file.
  - name: inventory
    dtype: text
    quantity: '?'
    doc: >-
      What an update needs in place of the sources, as a JSON object: which source each stream came from,
      the sources' own trials before any rule, and the rows that the recipe took from other files.
  - name: remarks
    dtype: text
    dims: [remarks]
    shape: [null]
    quantity: '?'
    doc: A sentence for each thing that was left out, repaired or assumed.
  groups:
  - neurodata_type_inc: SourceFiles
    name: source_files
    quantity: '?'
    doc: The files that were read. Absent if every source was an object in memory.
