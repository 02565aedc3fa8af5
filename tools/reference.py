"""Writes docs/reference from the code: python -m tools.reference"""

import ast
import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterable, Iterator
from enum import Enum
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from types import FunctionType
from typing import Any

import typer
from pydantic import BaseModel

from loadshare.cli import _application
from station_model.file.build import StationSpec
from station_model.file.compressors import CompressorSpec
from station_model.file.drivers import DriverSpec, EnergySpec
from station_model.file.edges import InfluxDB, Plant, Records, TrialSettings, Tuning
from station_model.file.elements import ElementSpec
from station_model.file.history import HistoryFormat
from station_model.file.master import OverrideSpec
from station_model.file.signals import SignalSpec
from station_model.gas import GasSpec
from station_model.maps import MapSpec

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
TABLES: dict[str, type[BaseModel]] = {
    "`[station]`": StationSpec,
    "`[gas]`": GasSpec,
    "`[plant]`": Plant,
    "A signal": SignalSpec,
    "`[[override]]`": OverrideSpec,
    "`[[compressor]]`": CompressorSpec,
    "`map`": MapSpec,
    "`flow_element`": ElementSpec,
    "`[compressor.driver]`": DriverSpec,
    "`[energy]`": EnergySpec,
    "`[records]`": Records,
    "`[influxdb]`": InfluxDB,
    "`[history]`": HistoryFormat,
    "`[trial]`": TrialSettings,
    "`[tuning]`": Tuning,
}
# What the Python reference shows, which is a promise. A class that users get but never make is listed with
# the attributes to show; "()" among them shows how to make it too. A bare name shows all of it.
MODULES = {
    "supervisor.rto": (
        *("Subsystem", "Problem: () measure", "Measurement: u y p cost violation", "Plant", "preprocess"),
        *("run", "Run: outcome u cost iterations worst_violation points probes state failure"),
        *("Method: start ask tell", "State: u iteration probing failure", "Failure", "Unsolved"),
        *("Nominal", "TwoStep", "ModifierAdaptation", "OutputModifiers", "InternalModifiers"),
        *("LocalModifiers", "DistributedGlobalModifiers", "DistributedLocalModifiers", "ConvexUpperBounds"),
        *(
            "DistributedFeasibleSide",
            "AdaptiveBound: ()",
            "GaussianProcessModifiers",
            "PriceFeedback",
            "Admm",
        ),
        *("FiniteDifferences: ()", "SimultaneousProbes: ()", "SerialProbes: ()", "PastPoints: ()"),
        *("LinearizedModel: ()", "best_step", "gradient_error_bound"),
    ),
    "station_model": (
        *("load_station", "parse_station", "InputError", "RPM"),
        "Station: name layout shares controls objective currency compressors",
        "Compressor: name map speed_range surge_margin max_bias",
        "CompressorMap: basis speed_range head efficiency surge_flow choke_flow",
    ),
    "station_sim": (
        *("load_scenario", "build_scenario", "bundled_scenarios", "Fault: ()"),
        "Scenario: name station duration vary write_station",
        "Simulator: () step measure write inject clear truth",
        "Truth: time demand delivered power cost biases surged limits_crossed",
        "Score: saved_percent available_percent captured upset_percent surged limits_crossed",
    ),
    "loadshare.study": ("run_study", "Study: score events learned saved_percent"),
    "loadshare.demo": ("Demo: () run", "summary"),
    "loadshare.assess": ("assess", "as_json", "as_text"),
    "supervisor.historian": (
        "History: () period station series trend account events faults states time_in_states",
        *("Trend: utc step mean low high", "Statement: used saving", "Amounts: objective shaft money co2"),
        *("Saving: percent shaft money co2", "Estimate: value low high"),
        *("EventRow: utc kind code unit text", "Span: start stop code unit sentence"),
    ),
    "supervisor.verify": ("verify", "Verification: saving"),
}
_SHOWN = {listed.partition(":")[0] for names in MODULES.values() for listed in names}
_CODE = (FunctionType, property, cached_property)


def _page(title: str, source: str, parts: Iterable[str]) -> str:
    note = f"<!-- Written by `python -m tools.reference`. To change it, edit {source}. -->"
    return "\n\n".join([note, f"# {title}", *filter(None, parts)]) + "\n"


def _table(header: tuple[str, str], rows: Iterable[tuple[str, str]]) -> str:
    cells = [header, ("---", "---"), *rows]
    return "\n".join(f"| {' | '.join(' '.join(c.split()).replace('|', '/') for c in row)} |" for row in cells)


def _commands() -> dict[str, Any]:
    return typer.main.get_command(_application([])).commands


def _parameter(parameter: Any) -> tuple[str, str]:
    """How it is written, and its help."""
    argument = parameter.param_type_name == "argument"
    default, value = parameter.default, parameter.metavar
    if isinstance(default, Enum):
        default, value = default.value, "|".join(choice.value for choice in type(default))
    if argument:
        written = value or parameter.name.upper()
    else:
        written = parameter.opts[0] + ("" if parameter.is_flag else f" {value or parameter.name.upper()}")
    return written, (parameter.help or "") + (f" Default: `{default}`." if default else "")


def commands_page() -> str:
    parts = ["`loadshare COMMAND --help` prints the same. Bad input exits with status 2."]
    for name, command in _commands().items():
        rows = [_parameter(parameter) for parameter in command.params]
        arguments = [written for written, _ in rows if not written.startswith("-")]
        parts += [
            f"## {name}",
            f"`{' '.join(['loadshare', name, *arguments])}`",
            inspect.cleandoc(command.help),
            _table(("argument", "meaning"), ((f"`{written}`", text) for written, text in rows)),
        ]
    return _page("Commands", "the commands' help", parts)


def meanings(model: type[BaseModel]) -> dict[str, str]:
    """Each key's docstring. They are read here, since pydantic would parse the source at every start."""
    found = {}
    if model is MapSpec:  # the options of `loadshare map` have the same names
        options = [each for each in _commands()["map"].params if each.param_type_name == "option"]
        found = {each.opts[0][2:].replace("-", "_"): each.help for each in options}
    for base in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        for first, second in pairwise(ast.parse(inspect.getsource(base)).body[0].body):
            if isinstance(first, ast.AnnAssign) and isinstance(second, ast.Expr):
                found[first.target.id] = inspect.cleandoc(second.value.value)
    if missing := [key for key in model.model_fields if key not in found]:
        raise SystemExit(f"{model.__name__}: write a docstring under {', '.join(missing)}")
    return {key: found[key] for key in model.model_fields}


def _key(model: type[BaseModel], key: str, meaning: str) -> tuple[str, str]:
    field = model.model_fields[key]
    default = f' Default: `"{field.default}"`.' if isinstance(field.default, str) else ""
    return f"`{key}`", "Required. " * field.is_required() + meaning + default


def keys_page() -> str:
    parts = ["[The station file](../station-file.md) has an example, the units of measure and the signals."]
    for title, model in TABLES.items():
        rows = (_key(model, *each) for each in meanings(model).items())
        parts += [f"## {title}", _table(("key", "meaning"), rows)]
    return _page("The station file's keys", "the docstrings under the models' fields", parts)


def _shown(default: Any) -> str:
    plain = default is None or isinstance(default, str | int | float | tuple)
    return repr(default) if plain and len(repr(default)) < 30 else "..."


def _call(name: str, function: Any) -> str:
    """Without annotations: an editor shows those, from py.typed."""
    listed: list[str] = []
    for each in inspect.signature(function).parameters.values():
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.kind == each.KEYWORD_ONLY and not any(word.startswith("*") for word in listed):
            listed.append("*")
        if each.name not in ("self", "cls") and not each.name.startswith("_"):
            listed.append(
                stars + each.name + ("" if each.default is each.empty else f"={_shown(each.default)}")
            )
    return f"{name}({', '.join(listed)})"


def _doc(thing: Any) -> str:
    """Its own docstring, and not one that Python made up from its fields."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if re.fullmatch(rf"{getattr(thing, '__name__', '')}\(.*\)", text, re.S) else text


def _members(cls: type, names: list[str]) -> Iterator[str]:
    fields = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    bare = []
    for name in names:
        if name in fields:
            bare.append(f"`{name}`")
            continue
        member = inspect.getattr_static(cls, name)
        function = getattr(member, "fget", None) or getattr(member, "func", None)
        called = function is None
        function = function or getattr(member, "__func__", member)
        written = "async " * inspect.iscoroutinefunction(function) + (
            _call(name, function) if called else name
        )
        if text := _doc(function):
            yield f"- `{written}`: {' '.join(text.split())}"
        else:
            bare.append(f"`{written}`")
    if bare:
        yield "- " + ", ".join(bare)


def _entry(module: Any, listed: str) -> list[str]:
    name, _, chosen = listed.partition(": ")
    title, thing = f"### {name}", getattr(module, name)
    if isinstance(thing, float):
        return [title, f"`{thing:.6g}`: one {name.lower()} in SI."]
    if not inspect.isclass(thing):
        return [title, f"`{_call(name, thing)}`", _doc(thing)]
    own = [key for key, part in vars(thing).items() if key[0] != "_" and isinstance(part, _CODE)]
    members = chosen.split() or ["()", *own]
    if issubclass(thing, Exception):
        call = "An exception."
    elif "()" in members:
        made = dataclasses.is_dataclass(thing) or issubclass(thing, tuple)
        call = f"`{_call(name, thing if made else thing.__init__)}`"
        call += "".join(f", a kind of `{b.__name__}`" for b in thing.__bases__ if b.__name__ in _SHOWN)
    else:
        call = ""
    return [title, call, _doc(thing), "\n".join(_members(thing, [key for key in members if key != "()"]))]


def python_page() -> str:
    parts = [
        "Later releases keep what this page shows. Values are in SI, with speeds in rad/s.\n"
        "[Use the library](../use-the-library.md) is a first example."
    ]
    for path, names in MODULES.items():
        module = importlib.import_module(path)
        parts += [f"## {path}", re.sub(r" See docs/\S+", "", _doc(module))]
        for listed in names:
            parts += _entry(module, listed)
    return _page("Python", "the docstrings", parts)


PAGES = {"commands.md": commands_page, "keys.md": keys_page, "python.md": python_page}

if __name__ == "__main__":
    for file, write in PAGES.items():
        (FOLDER / file).write_text(write(), encoding="utf-8")
