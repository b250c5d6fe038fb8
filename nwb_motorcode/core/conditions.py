"""Conditions on the rows of a table, such as ``target_direction == 90 deg and present(jump_time)``.

The text is parsed and its tree is interpreted here. None of it is ever run as Python.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.quantities import parse_quantity, parse_unit
from nwb_motorcode.core.typing import Bools

_EXAMPLE = "Write a condition such as `block == 'rotated' and go_cue_time - target_on_time > 300 ms`."
_LONGEST = 5000
_TOKEN = re.compile(
    r"""(?P<text>'[^']*'|"[^"]*")|`(?P<column>[^`]+)`"""
    r"|(?<![\w.])(?P<number>\d+\.?\d*|\.\d+) *(?P<unit>[A-Za-z]+(?:/s\b)?)(?![\w(])"
    r"|(?<![=!<>])(?P<equals>=)(?!=)"
)
_CONSTANTS = {"true": True, "false": False, "pi": np.pi}
KEYWORDS = (*_CONSTANTS, "abs", "present", "missing", "column")
"""The names in a condition that need be no column's."""
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
}
# Each comparison: how it orders two different values, and what it says of two equal ones.
_COMPARISONS: dict[type, tuple[Callable[[Any, Any], Any], bool]] = {
    ast.Eq: (operator.eq, True),
    ast.NotEq: (operator.ne, False),
    ast.Lt: (operator.lt, False),
    ast.LtE: (operator.le, True),
    ast.Gt: (operator.gt, False),
    ast.GtE: (operator.ge, True),
}


def matching(table: pd.DataFrame, condition: str) -> Bools:
    """Which rows of `table` meet `condition`. A comparison with a missing value is never met."""
    with _blaming(condition), np.errstate(all="ignore"):
        return _Interpreter(table).truth(_parse(condition))


def names_in(condition: str) -> set[str]:
    """The columns that `condition` mentions. Raises `InputError` if it cannot be parsed."""
    with _blaming(condition):
        return {name for node in ast.walk(_parse(condition)) if (name := _column_name(node))}


@contextmanager
def _blaming(condition: str) -> Iterator[None]:
    try:
        yield
    except (_Unfit, RecursionError, OverflowError) as error:
        missing = error.missing if isinstance(error, _Unfit) else None
        raise SettingError(
            f"The condition `{condition[:200]}` cannot be used: {error}", missing=missing
        ) from None


class _Unfit(SettingError):
    """Why a condition cannot be used, as the end of a sentence."""


def _parse(condition: str) -> ast.expr:
    def rewrite(match: re.Match[str]) -> str:
        if match["column"]:
            return f"column({match['column']!r})"
        if match["unit"] and parse_unit(match["unit"]):
            return repr(parse_quantity(match[0])[0])
        return "==" if match["equals"] else match[0]

    if len(condition) > _LONGEST:
        raise _Unfit(f"it is longer than {_LONGEST} characters.")
    try:
        return ast.parse(_TOKEN.sub(rewrite, condition).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _Unfit(f"it is incomplete or has a stray word. {_EXAMPLE}") from None


def _column_name(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name) | ast.Call(func=ast.Name(id="column"), args=[ast.Constant(value=str(name))]):
            return name
    return None


def _is_text(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "OU"


class _Interpreter:
    def __init__(self, table: pd.DataFrame) -> None:
        self.rows = len(table)
        self.columns = {str(name): table[name] for name in table.columns}
        if table.index.name:
            self.columns.setdefault(str(table.index.name), table.index)

    def truth(self, node: ast.expr) -> Bools:
        value = np.asarray(self.value(node))
        if _is_text(value) or not (np.isin(value, (0, 1)) | pd.isna(value)).all():
            raise _Unfit(f"`{ast.unparse(node)}` is not true or false. Compare it with something.")
        return np.broadcast_to(value == 1, self.rows).copy()

    def number(self, node: ast.expr) -> Any:
        value = self.value(node)
        if _is_text(value):
            raise _Unfit(f"`{ast.unparse(node)}` is text, where a number is needed.")
        return np.asarray(value, dtype=float)

    def value(self, node: ast.expr) -> Any:
        if (name := _column_name(node)) is not None:
            return self.column(name)
        match node:
            case ast.Constant(value=str() | int() | float() as constant):
                return constant if isinstance(constant, str) else float(constant)
            case ast.BoolOp(op=op, values=parts):
                combine = np.all if isinstance(op, ast.And) else np.any
                return combine([self.truth(part) for part in parts], axis=0)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ~self.truth(operand)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self.number(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self.number(left), self.number(right))
            case ast.Compare(left=left, ops=ops, comparators=rights):
                links = zip([left, *rights], ops, rights, strict=False)
                return np.all([np.broadcast_to(self.compare(*link), self.rows) for link in links], axis=0)
            case ast.Call(func=ast.Name(id="abs"), args=[operand], keywords=[]):
                return np.abs(self.number(operand))
            case ast.Call(func=ast.Name(id="present" | "missing" as test), args=[operand], keywords=[]):
                value = self.value(operand)
                missing = pd.isna(value) | (value == "" if _is_text(value) else False)
                return missing == (test == "missing")
        raise _Unfit(f"`{ast.unparse(node)[:60]}` is not allowed in a condition. {_EXAMPLE}")

    def column(self, name: str) -> Any:
        if name in self.columns:
            column = self.columns[name]
            if pd.api.types.is_numeric_dtype(column):
                return column.to_numpy(dtype=float, na_value=np.nan)
            return column.to_numpy(dtype=object, na_value="")
        if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        raise _Unfit(
            f"there is no column `{name}` (text needs quotes).", suggestion(name, self.columns), missing=name
        )

    def compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
        if isinstance(op, ast.In | ast.NotIn):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
                raise _Unfit("`in` needs a list, as in `target_id in [1, 2]`.")
            each, combine = (ast.Eq(), np.any) if isinstance(op, ast.In) else (ast.NotEq(), np.all)
            tests = [np.broadcast_to(self.compare(left, each, item), self.rows) for item in right.elts]
            return combine(tests, axis=0)
        if type(op) not in _COMPARISONS:
            raise _Unfit("compare with ==, !=, <, <=, >, >= or in; test with present() or missing().")
        order, when_equal = _COMPARISONS[type(op)]
        a, b = self.value(left), self.value(right)
        if _is_text(a) != _is_text(b):
            raise _Unfit(
                f"`{ast.unparse(left)}` and `{ast.unparse(right)}` are not both text or both numbers."
            )
        if _is_text(a):
            return order(a, b)
        # Angles differ by rounding: 90 deg must equal a pi / 2 that was stored in single precision.
        equal = np.isclose(a, b, rtol=0, atol=1e-6)
        return np.where(equal, when_equal, order(a, b)) & ~(np.isnan(a) | np.isnan(b))
