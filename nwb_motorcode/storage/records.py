"""Finds the records that say how a file was converted and updated."""

import h5py

UPDATE_RECORD = "conversion_update_{}"


def update_count(file: h5py.File) -> int:
    count = 0
    while f"general/{UPDATE_RECORD.format(count + 1)}" in file:
        count += 1
    return count


def conversion_records(file: h5py.File) -> list[h5py.Group]:
    """In order, with those of the updates last."""
    general = file.get("general", {})
    updates = [UPDATE_RECORD.format(number + 1) for number in range(update_count(file))]
    names = [name for name in general if name.startswith("conversion") and name not in updates]
    return [
        own for name in (*names, *updates) if isinstance(own := general[name], h5py.Group) and "recipe" in own
    ]
