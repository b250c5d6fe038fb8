groups:
- neurodata_type_def: LabelledArray
  neurodata_type_inc: NWBContainer
  doc: An array of a result, with named dimensions and coordinates along them.
  attributes:
  - {name: description, dtype: text, doc: What the values mean.}
  - {name: unit, dtype: text, doc: 'The unit of the values, or empty text if they have none.'}
  - name: dimensions
    dtype: text
    dims: [dimensions]
    shape: [null]
    required: false
    doc: The name of each dimension of `data`. Absent if `data` is a single value.
  datasets:
  - name: data
    doc: Numbers, booleans or text. A single value is stored as an array of one.
    dims: [[a], [a, b], [a, b, c], [a, b, c, d], [a, b, c, d, e], [a, b, c, d, e, f]]
    shape:
    - [null]
    - [null, null]
    - [null, null, null]
    - [null, null, null, null]
    - [null, null, null, null, null]
    - [null, null, null, null, null, null]
  groups:
  - neurodata_type_inc: ArrayCoordinate
    quantity: '*'
    doc: The coordinates.

- neurodata_type_def: ArrayCoordinate
  neurodata_type_inc: NWBContainer
  doc: Labels along dimensions of a labelled array, such as lags or unit ids.
  attributes:
  - {name: description, dtype: text, doc: What the labels mean.}
  - {name: unit, dtype: text, doc: 'The unit of the labels, or empty text if they have none.'}
  - name: dimensions
    dtype: text
    dims: [dimensions]
    shape: [null]
    required: false
    doc: The dimensions that it labels. Absent if it is a single label for the whole array.
  datasets:
  - name: data
    doc: Numbers, booleans or text. A single label is stored as an array of one.
    dims: [[a], [a, b], [a, b, c]]
    shape: [[null], [null, null], [null, null, null]]

- neurodata_type_def: AnalysisResult
  neurodata_type_inc: NWBDataInterface
  doc: >-
    One run of an analysis: named tables and labelled arrays, with all that is needed to compute them again.
    Values are in SI units. A positive lag means that neural activity leads movement.
  attributes:
  - {name: method, dtype: text, doc: 'The name of the analysis, such as `tuning`.'}
  - {name: package_version, dtype: text, required: false, doc: The version of the program that ran it.}
  - name: main_table
    dtype: text
    required: false
    doc: The name of the table to show first, where there is no `contents` to say it.
  datasets:
  - {name: summary, dtype: text, doc: 'What was found, in a few lines.'}
  - {name: parameters, dtype: text, quantity: '?', doc: 'Every parameter, defaults included, as a JSON object.'}
  - {name: seed, dtype: int64, quantity: '?', doc: The seed of every random draw.}
  - name: selection
    dtype: text
    quantity: '?'
    doc: The selection of units and trials, and the overrides of what was read, as a JSON object.
  - name: inputs
    dtype: text
    quantity: '?'
    doc: >-
      A JSON object from each thing that was read (`units`, `position`, ...) to its path in the file. In a
      result pooled over files, each key starts with the name of its file.
  - name: input_objects
    dtype: {target_type: Container, reftype: object}
    dims: [inputs]
    shape: [null]
    quantity: '?'
    doc: References to those of the inputs that are in this file.
  - name: remarks
    dtype: text
    dims: [remarks]
    shape: [null]
    quantity: '?'
    doc: A sentence for each thing that was left out, chosen or assumed.
  - name: stale
    dtype: text
    dims: [reasons]
    shape: [null]
    quantity: '?'
    doc: Present if what the analysis read has been changed since, with a sentence for each update that did so.
  - name: contents
    dtype: text
    quantity: '?'
    doc: >-
      What nwb-motorcode adds to restore pandas' and xarray's types exactly; other programs leave it out.
      A JSON object. `tables` lists the tables, the main one first, with the names and types of their columns;
      a table with no rows appears only here. `columns` gives each column's description and unit. `arrays`
      lists the arrays with their coordinates. Each entry says under which name it is `stored`.
  groups:
  - neurodata_type_inc: DynamicTable
    quantity: '*'
    doc: >-
      The tables. `unit_id`, `unit_a`, `unit_b` and `trial_id` hold ids. Where these are rows of this file's
      units or trials, a DynamicTableRegion column of the same name plus `_region` points to them.
  - neurodata_type_inc: LabelledArray
    quantity: '*'
    doc: The arrays.
