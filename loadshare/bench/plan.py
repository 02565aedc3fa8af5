"""Which runs to make. All of it is checked before the first one starts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from station_model.errors import InputError
from station_sim import bundled_scenarios, load_scenario
from station_sim.fleet import fleet_name, fleet_place
from supervisor.methods import METHODS

EQUAL_SPEED = "equal-speed"  # no bias, whatever the station shares
METHOD_NAMES = (EQUAL_SPEED, *METHODS)
_ALL = "all"
# With no arguments, the methods are compared on these. The other scenarios test only the default method,
# since every method on every scenario would take most of a working day.
COMPARED = (
    *("parallel", "serial", "as-new", "worn", "drifting", "mismatched", "low-load", "serial-worn"),
    *("unlike", "fouling", "pressure-control", "no-power-meter", "biased-meters", "turbines"),
)
_DEFAULT_ONLY = (EQUAL_SPEED, "learning")


@dataclass(frozen=True)
class Plan:
    scenarios: dict[str, str]  # each one's name in the results, and what `load_scenario` finds it by
    methods: tuple[str, ...]
    seeds: tuple[int | None, ...]  # None for the scenario's own
    default_only: frozenset[str] = frozenset()  # scenarios that get only the default method

    def methods_on(self, scenario: str) -> tuple[str, ...]:
        return _DEFAULT_ONLY if scenario in self.default_only else self.methods

    @property
    def size(self) -> int:
        return sum(len(self.methods_on(name)) for name in self.scenarios) * len(self.seeds)


def make_plan(
    scenarios: Sequence[str] = (), methods: Sequence[str] = (), seeds: Sequence[int] = (1, 2, 3, 4, 5)
) -> Plan:
    """Names may be separated by commas. With no scenarios or no methods it takes them all; see COMPARED."""
    chosen = _methods(methods)
    sources: dict[str, str] = {}
    given = [name for text in scenarios for name in _split(text)]
    for text in given or bundled_scenarios():
        source = _spelt(text) if _spelt(text) in bundled_scenarios() else text
        name = load_scenario(source).name if given else source
        source = (
            source if source in bundled_scenarios() or fleet_place(source) else str(Path(source).resolve())
        )
        if sources.setdefault(name, source) != source:
            raise InputError(f"{sources[name]} and {source} are both called {name!r}. Rename one file.")
    default_only = frozenset(() if given or chosen else sources.keys() - COMPARED)
    return Plan(
        sources, tuple(dict.fromkeys(chosen or METHOD_NAMES)), tuple(dict.fromkeys(seeds)), default_only
    )


def fleet_plan(seed: int, numbers: Sequence[int], methods: Sequence[str] = ()) -> Plan:
    """One method, by default the default one, once on each of these stations of a seed's fleet."""
    chosen = tuple(dict.fromkeys(_methods(methods))) or _DEFAULT_ONLY[1:]
    if len(chosen) > 1:
        raise InputError("A fleet judges one method at a time. Give one --method.")
    names = [fleet_name(seed, number) for number in numbers]
    return Plan({name: name for name in names}, chosen, (None,))


def _methods(methods: Sequence[str]) -> list[str]:
    chosen = [_spelt(name) for text in methods for name in _split(text)]
    chosen = list(METHOD_NAMES) if _ALL in chosen else chosen
    if unknown := [name for name in chosen if name not in METHOD_NAMES]:
        raise InputError(f"There is no method {unknown[0]!r}. Choose from: {', '.join(METHOD_NAMES)}.")
    return chosen


def _split(text: str) -> list[str]:
    if os.path.isfile(text):  # noqa: PTH113 - Path.is_file raises on a name that is too long
        return [text]
    return [name.strip() for name in text.split(",") if name.strip()] or [text]


def _spelt(name: str) -> str:
    return name.strip().lower().replace("_", "-")
