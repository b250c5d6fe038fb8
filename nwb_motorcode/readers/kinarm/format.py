"""How KINARM exams are recognised, and what reads them."""

from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.kinarm.archive import is_exam
from nwb_motorcode.readers.kinarm.draft import draft_task
from nwb_motorcode.readers.kinarm.exam import read_exams
from nwb_motorcode.readers.kinarm.options import KinarmOptions

FORMAT = Format("kinarm", "KINARM exam (.kinarm, .zip)", is_exam, read_exams, KinarmOptions, draft=draft_task)
