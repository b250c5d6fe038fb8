"""DANDI's names for folders and files."""

import re
import unicodedata

import h5py

from nwb_motorcode.storage.external_files import links_of

LONGEST_LABEL = 64


def dandi_label(name: str) -> str:
    """A name in the characters that DANDI and every file system take, so that it is never a path."""
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9+-]", "-", unaccented)


def subject_folder(subject: str) -> str:
    return f"sub-{dandi_label(subject)}"


def stem(subject: str, session: str) -> str:
    """What the names of a session's files start with."""
    return f"{subject_folder(subject)}_ses-{dandi_label(session)}"


def dandi_file_name(start: str, part: str, file: h5py.File) -> str:
    """The name of a session's file, which says which `part` it is, if any, and what kinds of data it has."""
    places = {
        "behavior": ["processing/behavior"],
        "ecephys": ["general/extracellular_ephys", "processing/ecephys", "units"],
    }
    places["image"] = [dataset.name for dataset, _, _ in links_of(file)]
    kinds = "+".join(kind for kind, paths in places.items() if any(path in file for path in paths))
    return "_".join(filter(None, [start, part and f"desc-{part}", kinds])) + ".nwb"
