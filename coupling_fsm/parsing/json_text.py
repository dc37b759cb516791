"""Parses a request's JSON, and keeps its numbers exact."""

import json
from decimal import Decimal
from typing import Any

from coupling_fsm.errors import InputError, Problem, quoted
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.yaml_file import MAX_DEPTH


def read_json(body: bytes) -> Document:
    try:
        data = json.loads(
            body.decode("utf-8-sig"),
            parse_float=Decimal,
            parse_constant=_refuse_constant,
            object_pairs_hook=_refuse_repeated_keys,
        )
        # Most bodies have nothing that could fail it.
        if b"\\u" in body or body.count(b"[") + body.count(b"{") > MAX_DEPTH:
            _check(data, depth=0)
    except RecursionError:
        raise _error(f"it is nested over {MAX_DEPTH} levels deep") from None
    except UnicodeError:
        raise _error("it is not UTF-8") from None
    except ArithmeticError:
        raise _error("a number is out of range") from None
    except ValueError as error:
        raise _error(str(error)) from None
    return Document(data)


def _check(value: Any, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise RecursionError
    if isinstance(value, str):
        value.encode()  # JSON can spell half a surrogate pair, which nothing else can store.
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(item, depth + 1)


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"the key {quoted(key)} comes twice")
        mapping[key] = value
    return mapping


def _error(why: str) -> InputError:
    return InputError(Problem(f"is not valid JSON: {why}", "Send one JSON object.", field="body"))
