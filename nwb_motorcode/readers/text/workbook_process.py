"""A program that prints a workbook's sheets as CSV, in JSON. It takes the file and a limit in bytes."""

import csv
import io
import json
import sys
from contextlib import suppress


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return " ".join(str(value).splitlines())


def main(path: str, memory: str) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if sys.platform == "linux":
        import resource

        with suppress(ValueError, OSError):  # A lower limit may hold already.
            resource.setrlimit(resource.RLIMIT_AS, (int(memory), int(memory)))
    book, sheets = CalamineWorkbook.from_path(path), {}
    for name in (about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet):
        rows, text = book.get_sheet_by_name(name).to_python(skip_empty_area=False), io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in rows)
        if any(value != "" for row in rows for value in row):
            sheets[name] = text.getvalue()
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
