"""The page's files. D3's script comes from the installed mpld3 package, so that pip is all it takes."""

import importlib.util
from pathlib import Path

from station_model.errors import InputError

STATIC = Path(__file__).parent / "static"


def d3_script() -> Path:
    spec = importlib.util.find_spec("mpld3")  # importing it would load matplotlib
    if spec is None or spec.origin is None:
        raise InputError(
            "The package mpld3, which holds the plotting script, is missing. Install it with pip."
        )
    return Path(spec.origin).parent / "js" / "d3.v5.min.js"


def read(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")
