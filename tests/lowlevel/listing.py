"""Runs the Structured Text in docs/commissioning.md, by turning the little of that language that it uses
into Python. This checks its logic at every change. It is no compiler, and its REALs are doubles.
"""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "commissioning.md"
_BUILT_IN = {
    "TRUE": True,
    "FALSE": False,
    "ABS": abs,
    "MAX": max,
    "LIMIT": lambda low, value, high: min(max(value, low), high),
    "SEL": lambda which, off, on: on if which else off,
}
_SPELLINGS = (
    (r"FOR (\w+) := (\d+) TO (\d+) DO", r"for \1 in range(\2, \3 + 1):"),
    (r"^ELSIF", "elif"),
    (r"^ELSE", "else:"),
    (r" THEN$", ":"),
    (r"\b(IF|AND|OR|NOT)\b", lambda word: word[0].lower()),
    (r"(?<![:<>])=", "=="),
    (r":=", "="),
    (r"<>", "!="),
)


def source():
    return PAGE.read_text(encoding="utf-8").partition("```iecst\n")[2].partition("```")[0]


class FunctionBlock(dict):
    """Its variables by name. An array is a dict, from 1."""

    def __init__(self, text=None):
        declarations, _, body = re.sub(r"\(\*.*?\*\)", "", text or source()).rpartition("END_VAR")
        for names, size in re.findall(r"^ +([\w, ]+): (?:ARRAY\[1\.\.(\d+)\])?", declarations, re.M):
            for name in names.replace(",", " ").split():
                self[name] = dict.fromkeys(range(1, int(size) + 1), 0) if size else 0
        for name, start in re.findall(r"^ +(\w+) *: [^;\n]*:= ([^;]+);", declarations, re.M):
            value = eval(start, dict(_BUILT_IN))
            self[name] = dict(enumerate(value, 1)) if isinstance(value, list) else value
        lines, depth = [], 0
        for line in filter(None, map(str.strip, body.replace("END_FUNCTION_BLOCK", "").splitlines())):
            depth -= line.startswith(("END_", "ELS"))
            if not line.startswith("END_"):
                for spelling in _SPELLINGS:
                    line = re.sub(*spelling, line)
                lines.append(" " * depth + line)
                depth += line.endswith(":")
        self._code = compile("\n".join(lines), "BiasGate", "exec")

    def scan(self):
        exec(self._code, dict(_BUILT_IN), self)
