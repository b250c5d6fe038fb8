"""KINARM exams from Dexterit-E, in the C3D layout (``.zip``) and the binary layout (``.kinarm``)."""

from nwb_motorcode.readers.formats import Format
from nwb_motorcode.readers.kinarm.archive import is_exam
from nwb_motorcode.readers.kinarm.exam import read_exams
from nwb_motorcode.readers.kinarm.options import KinarmOptions

FORMAT = Format("kinarm", "KINARM exam (.kinarm, .zip)", is_exam, read_exams, KinarmOptions)
