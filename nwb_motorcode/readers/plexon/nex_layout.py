"""The headers of .nex and .nex5 files, under the same field names where they mean the same."""

from nwb_motorcode.readers.plexon.plx_layout import layout

MAGIC, MAGIC_5 = b"NEX1", b"NEX5"
NEURON, EVENT, INTERVAL, WAVEFORM, POPULATION_VECTOR, CONTINUOUS, MARKER = range(7)
FIELD_NAME_BYTES = 64

FILE_HEADER = layout(
    544,
    magic=(0, "S4"),
    version=(4, "<i4"),
    comment=(8, "S256"),
    clock=(264, "<f8"),
    begin=(272, "<i4"),
    end=(276, "<i4"),
    variables=(280, "<u4"),
)
VARIABLE = layout(
    208,
    kind=(0, "<i4"),
    version=(4, "<i4"),
    name=(8, "S64"),
    offset=(72, "<u4"),
    count=(76, "<u4"),
    wire=(80, "<i4"),  # this and the next: from version 101 of the variable
    unit=(84, "<i4"),
    rate=(112, "<f8"),
    mv_per_count=(120, "<f8"),
    points=(128, "<u4"),
    fields=(132, "<u4"),
    text_width=(136, "<u4"),
    mv_offset=(140, "<f8"),  # from version 105 of the file
)

FILE_HEADER_5 = layout(
    356,
    magic=(0, "S4"),
    version=(4, "<i4"),
    comment=(8, "S256"),
    clock=(264, "<f8"),
    begin=(272, "<i8"),
    variables=(280, "<u4"),
    metadata=(284, "<u8"),
    end=(292, "<i8"),  # from version 501
)
VARIABLE_5 = layout(
    244,
    kind=(0, "<i4"),
    version=(4, "<i4"),
    name=(8, "S64"),
    offset=(72, "<u8"),
    count=(80, "<u8"),
    wide_ticks=(88, "<i4"),
    float_samples=(92, "<i4"),
    rate=(96, "<f8"),
    units=(104, "S32"),
    mv_per_count=(136, "<f8"),
    mv_offset=(144, "<f8"),
    points=(152, "<u8"),
    numeric_markers=(168, "<i4"),
    fields=(172, "<u4"),
    text_width=(176, "<u4"),
    wide_indexes=(180, "<i4"),
)
