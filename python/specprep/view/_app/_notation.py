"""Values as people type them in a form: `1540, 1620` or `at=885.55, ppm=20`, and also JSON."""

from __future__ import annotations

import ast
import contextlib
import json
import keyword
import re
from typing import Any

_WORDS = {"true": True, "false": False, "null": None, "none": None, "inf": float("inf")}


def show(value: Any) -> str:
    """The text that `parse` reads as `value`, which is in JSON's types."""
    if isinstance(value, str) and value.strip() and parse(value) == value:
        return value
    if isinstance(value, list) and len(value) > 1:
        return show_items(value)
    if isinstance(value, dict) and value and all(map(_is_name, value)):
        return ", ".join(f"{key}={_literal(item)}" for key, item in value.items())
    return _literal(value)


def show_items(values: list[Any]) -> str:
    """The text that `parse_items` reads as `values`."""
    text = ", ".join(map(_literal, values))
    return f"{text}," if len(values) == 1 and isinstance(values[0], list) else text


def parse(text: str) -> Any:
    """What cannot be read stays text, for the step to refuse in its own words."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text)
    for source in (text.strip(), f"dict({text})"):
        with contextlib.suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            value = _value(ast.parse(source, mode="eval").body)
            return text if isinstance(value, str) and value == text.strip() else value
    return text


def parse_items(text: str) -> Any:
    """A list, with or without brackets. Spaces may part its numbers, as in a pasted column."""
    if re.fullmatch(r"[-+.\deE\s]+", text):
        text = ", ".join(text.split())
    if isinstance(whole := parse(text), list):
        return whole
    return items if isinstance(items := parse(f"[{text}]"), list) else text


def _is_name(key: str) -> bool:
    return key.isascii() and key.isidentifier() and not keyword.iskeyword(key)


def _literal(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_literal(k)}: {_literal(v)}' for k, v in value.items())}}}"
    return json.dumps(value, ensure_ascii=False)


def _value(node: ast.expr | None) -> Any:
    """The value that an expression spells out. Nothing in it is run."""
    match node:
        case ast.Constant(value=None | bool() | int() | float() | str() as value):
            return value
        case ast.Name(id=word):
            return _WORDS.get(word, word)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return -_value(operand) if isinstance(sign, ast.USub) else +_value(operand)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item) for item in items]
        case ast.Dict(keys=keys, values=values):
            return {_value(key): _value(item) for key, item in zip(keys, values, strict=True)}
        case ast.Call(func=ast.Name(id="dict"), args=[], keywords=[_, *_] as named):
            return {each.arg: _value(each.value) for each in named}
    raise ValueError("it is no plain value")
