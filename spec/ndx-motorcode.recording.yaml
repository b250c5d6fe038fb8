groups:
- neurodata_type_def: UtahArray
  neurodata_type_inc: Device
  doc: >-
    An implanted Utah array. Its serial number is the core Device's. Its electrodes are the rows of the
    electrodes table whose group links to it; their `row` and `column` count from 0 at the bottom left of
    the array map, and `rel_x` and `rel_y` are column and row times the pitch, in micrometers.
  attributes:
  - {name: rows, dtype: int32, required: false, doc: Rows of the grid.}
  - {name: columns, dtype: int32, required: false, doc: Columns of the grid.}
  - {name: pitch_in_um, dtype: float64, required: false, doc: 'Distance between neighbouring electrodes, in micrometers.'}
  - {name: electrode_length_in_mm, dtype: float64, required: false, doc: 'Length of each electrode, in millimeters.'}
  - {name: tip_metal, dtype: text, required: false, doc: 'Metal of the tips, such as platinum or iridium oxide.'}
  - {name: hemisphere, dtype: text, required: false, doc: '`left` or `right`.'}
  - {name: area, dtype: text, required: false, doc: 'The cortical area, such as M1 or PMd.'}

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
  name: conversion
  doc: How this file was made from the lab's raw files.
  attributes:
  - {name: package_version, dtype: text, doc: The version of nwb-motorcode that wrote the file.}
  datasets:
  - name: recipe
    dtype: text
    doc: The recipe as it was run, in YAML, with base files merged and paths cut to base names.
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
