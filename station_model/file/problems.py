"""Collects everything wrong with a TOML file, each with its line and remedy, to report in one message."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from station_model.errors import InputError

Place = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

MOST_SHOWN = 40
_LONGEST_STATEMENT = 100  # lines; beyond it, messages go without line numbers
_QUOTED = r""""{3}(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?"""
_ODD_SPACE = re.compile(rf"({_QUOTED}|#[^\n]*)|[^\S \t\r\n]|[\u200b\ufeff]", re.S)
_PLAIN_WORDS = {
    "string_type": "must be text, in quotes",
    "string_too_short": "must not be empty",
    "float_type": "must be a plain number, without quotes or unit",
    "bool_type": "must be true or false, without quotes",
    "model_type": "must be a table of keys and values",
    "dict_type": "must be a table of keys and values",
    "tuple_type": "must be a list, in square brackets",
    "list_type": "must be a list, in square brackets",
}


class Problems:
    def __init__(self, name: str, text: str, context: dict[str, Any] | None = None) -> None:
        self.name, self.text, self.context = name, text, context or {}
        self.found: list[tuple[Place, str]] = []
        self.labels: dict[Place, str] = {}  # a name for a place, such as a unit's in place of its number

    def add(self, place: Place, message: str) -> None:
        self.found.append((place, message))

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Notes bad input raised in the block, and carries on after it."""
        try:
            yield
        except InputError as error:
            self.add(place, str(error))

    def unknown(self, place: Place, known: Iterable[str]) -> str | None:
        """Notes that the last part of `place` is no key, and returns the one that was likely meant."""
        known = list(known)
        near = difflib.get_close_matches(str(place[-1]).lower()[:80], known, 1, 0.6)
        self.add(place, "unknown key; " + (f"did you mean {near[0]}?" if near else f"use {', '.join(known)}"))
        return near[0] if near else None

    def table(self, raw: Any, place: Place) -> dict[str, Any]:
        if not isinstance(raw, dict):
            self.add(place, _PLAIN_WORDS["dict_type"])
            return {}
        return raw

    def validate(
        self, model: type[Model], raw: Any, place: Place, others: Iterable[str] = ()
    ) -> Model | None:
        """`raw` as `model`, or None. `others` are keys of the same table that the caller reads itself."""
        others = tuple(others)
        if isinstance(raw, dict):
            raw = {key: value for key, value in raw.items() if key not in others}
        try:
            return model.model_validate(raw, context=self.context)
        except ValidationError as failure:
            # Values are left out, as one may be a secret.
            errors = failure.errors(include_input=False, include_url=False)
        meant = set()
        for error in sorted(errors, key=lambda error: error["type"] != "extra_forbidden")[: 2 * MOST_SHOWN]:
            inner, kind = error["loc"], error["type"]
            if kind == "extra_forbidden":
                known = [*_keys(model, inner[:-1]), *(others if len(inner) == 1 else ())]
                meant.add((*inner[:-1], self.unknown(place + inner, known)))
            elif kind == "missing" and inner not in meant:
                self.add(place + inner, "too few values" if isinstance(inner[-1], int) else "missing; add it")
            elif kind != "missing":
                message = _PLAIN_WORDS.get(kind, error["msg"].removeprefix("Value error, "))
                for line in re.sub("^(Input|String|Tuple) should", "must", message).splitlines():
                    self.add(place + inner, line)
        return None

    def raise_any(self) -> None:
        if not self.found:
            return
        lines = key_lines(self.text)
        located = sorted(
            ((_line(lines, place), place, text) for place, text in self.found), key=lambda x: x[0]
        )
        report = [self._describe(*problem) for problem in dict.fromkeys(located)]
        if len(report) == 1:
            raise InputError(f"{self.name}, {report[0]}")
        more = [f"and {len(report) - MOST_SHOWN} more"] if len(report) > MOST_SHOWN else []
        raise InputError(
            "\n  ".join([f"{self.name} has {len(report)} problems:", *report[:MOST_SHOWN], *more])
        )

    def where(self, place: Place) -> str:
        named = max((end for end in range(len(place) + 1) if place[:end] in self.labels), default=0)
        label, parts = self.labels.get(place[:named]), place[named:]
        path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part[:60]}" for part in parts)
        return _printable(", ".join(filter(None, [label, path.removeprefix(".")])))

    def _describe(self, line: int, place: Place, message: str) -> str:
        return (f"line {line}, " if line else "") + f"{self.where(place)}: {_printable(message)}"


def _printable(text: str) -> str:
    """Keeps a file's control characters off the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text.replace("\n", " "))


def _keys(model: type[BaseModel], inner: Place) -> list[str]:
    for part in inner:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _line(lines: dict[Place, int], place: Place) -> int:
    return next((lines[place[:end]] for end in range(len(place), 0, -1) if place[:end] in lines), 0)


def plain_spaces(text: str) -> str:
    """Text pasted from a page or a mail has no-break spaces. Only those in quotes are meant."""
    return _ODD_SPACE.sub(lambda found: found[1] or " ", text)


def key_lines(text: str) -> dict[Place, int]:
    """The line on which each table and key starts. tomllib keeps none, so each statement is parsed alone."""
    lines: dict[Place, int] = {}
    counts: dict[Place, int] = {}
    table: Place = ()
    statement: list[str] = []
    for number, line in enumerate(plain_spaces(text).split("\n"), 1):
        statement.append(line)
        try:
            parsed: Any = tomllib.loads("\n".join(statement))
        except tomllib.TOMLDecodeError:
            if len(statement) > _LONGEST_STATEMENT:
                break
            continue
        start, header, statement = number - len(statement) + 1, statement[0].lstrip()[:1] == "[", []
        place = () if header else table
        while isinstance(parsed, dict) and len(parsed) == 1:
            ((key, parsed),) = parsed.items()
            place += (key,)
            lines.setdefault(place, start)
            if header and isinstance(parsed, list):
                counts[place] = counts.get(place, -1) + 1
            if header and place in counts:
                place += (counts[place],)
                lines.setdefault(place, start)
        table = place if header else table
    return lines
