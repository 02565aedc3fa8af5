"""Finds a tag among an export's names, which may carry a server before it and "Value" after it."""

import re
from collections.abc import Iterable
from itertools import product

import numpy as np
import pyarrow as pa

from station_model import InputError
from station_model.tables import split_title
from station_model.tables.header import is_value, plain

_VALUE_WORD = re.compile(
    r"(?i)(?<=\w)[ ._:/|-]+[\[(]?"
    r"(value ?y?|y value|val|wert|avg|average|mean|pv|cv|f_cv|ip_input_value)[\])]?$"
)
_END_OF_PREFIX = re.compile(r"[\\/\]:|.=!]")  # \\server\tag, [provider]folder/tag, ns=2;s=tag, device.tag
_SERVER = re.compile(r"^\\\\[^\\]+\\")


def distinct(cells: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The different texts in a column, and which of them each cell is."""
    coded = pa.array(cells, pa.string()).dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def without_value_word(name: str) -> str:
    return _VALUE_WORD.sub("", name)


def forms(name: str) -> tuple[set[str], ...]:
    """The tags that an export's name may stand for: as it is, without its unit, and without either end."""
    parts = name, split_title(name)[0]
    bare = {plain(without_value_word(part)) for part in parts}
    tails = {text[end.end() :] for text in bare for end in _END_OF_PREFIX.finditer(text[:200])}
    return tuple(
        {text.replace("_", " ").strip() for text in texts} - {""}
        for texts in (*({plain(part)} for part in parts), bare | tails)
    )


def spelt(tags: Iterable[str]) -> set[str]:
    """A station file's tags, for comparing with `forms`. The server may be in that file alone."""
    return {plain(name).replace("_", " ") for tag in tags for name in (tag, _SERVER.sub("", tag))} - {""}


def may_be(name: str, tags: set[str]) -> bool:
    if is_value(name):  # as most cells are, so this is quick
        return name.casefold().replace("_", " ") in tags
    return not all(map(tags.isdisjoint, forms(name)))


class Names:
    """The titles of a wide export, or the tags of a long one."""

    def __init__(self, file: str, names: Iterable[str]) -> None:
        self._file, self._forms = file, {name: forms(name) for name in names}
        self._guessed: dict[str, str] = {}

    def find(self, tags: list[str]) -> list[str]:
        """The name that is most plainly one of `tags`, in each letter case that the export has."""
        for level, tag in product(range(3), tags):
            wanted = spelt([tag])
            found = [name for name, own in self._forms.items() if own[level] & wanted]
            if level and len(found) > 1:
                raise InputError(
                    f"{self._file} has both '{found[0]}' and '{found[1]}', so '{tag}' may be either. "
                    "Give that signal's column in full."
                )
            if found:
                self._guessed |= dict.fromkeys(found if level == 2 else (), tag)
                return found
        return []

    def notes(self) -> list[str]:
        if not self._guessed:
            return []
        name, tag = next(iter(self._guessed.items()))
        return [
            f"Took '{name}' for the tag '{tag}'" + (", and others alike." if len(self._guessed) > 1 else ".")
        ]
