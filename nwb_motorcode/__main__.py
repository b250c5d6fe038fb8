"""``python -m nwb_motorcode`` is the ``motorcode`` command."""

import sys

from nwb_motorcode.cli.application import script

if __name__ == "__main__":
    sys.exit(script())
