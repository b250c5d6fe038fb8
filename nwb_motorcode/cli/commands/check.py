import json
from typing import Annotated

from typer import Argument, Exit, Option

import nwb_motorcode
from nwb_motorcode.cli.arguments import only_match
from nwb_motorcode.core.phrases import listed, printable


def command(
    file: Annotated[
        str, Argument(metavar="FILE.nwb", callback=only_match, help="The file to check. It is only read.")
    ],
    as_json: Annotated[bool, Option("--json", help="Print every detail, as JSON.")] = False,
) -> None:
    """Check an NWB file for DANDI, and for numbers that cannot be right.

    The exit code is 1 if DANDI would refuse the file.
    """
    checked = nwb_motorcode.check(file)
    if as_json:
        print(json.dumps(checked.to_dict(), indent=2))
    else:
        lines = []
        for finding in checked.findings:
            lines.append(f"{finding.severity}: {finding.check}: {finding.message}")
            if set(finding.locations) - {"/"}:
                lines.append(f"  in   {listed(finding.locations, 3)}")
            lines += [f"  fix: {finding.advice}", ""]
        for reason in dict.fromkeys(checked.skipped.values()):
            names = [name for name, own in checked.skipped.items() if own == reason]
            lines.append(f"not checked: {', '.join(names)}: {reason}")
        lines += [f"passed: {', '.join(checked.passed) or 'none'}", checked.summary]
        print("\n".join(map(printable, lines)))
    if not checked.ready_for_dandi:
        raise Exit(1)
