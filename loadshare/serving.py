"""What `demo` and `simulate` share: choosing a scenario, and fitting it to the pace of its server."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Iterable, Mapping
from typing import Any, Literal

from station_model import Station, signal_key
from station_model.errors import InputError
from station_model.topology import Topology
from station_sim import Scenario, load_scenario

Pace = float | Literal["heartbeat"]

_SHORTEST_POLL = 0.001
_SHORTEST_WATCHDOG = 3.0  # wall seconds: a busy computer must not trip it


def choose_scenario(name: str | None, layout: str | None) -> Scenario:
    """The named scenario, or else the bundled one of the layout."""
    scenario = load_scenario(name or layout or "parallel")
    if layout and scenario.station.topology != Topology.of(layout, len(scenario.units)):
        raise InputError(
            f"Scenario {scenario.name} is {scenario.station.layout}, not {layout}. "
            "Give a scenario or --layout, not both."
        )
    return scenario


def at_pace(scenario: Scenario, pace: Pace) -> Scenario:
    """The scenario as it is served: with a poll for each sample, and a watchdog that holds in wall time."""
    plant = scenario.station.require_live()
    gate = max(scenario.settings.watchdog or plant.watchdog, 3 * scenario.period)  # in plant seconds
    poll, watchdog = _SHORTEST_POLL, plant.watchdog
    if pace != "heartbeat":
        if not 0 < pace < math.inf:
            raise InputError(f"--speed is {pace:g}. Give a positive multiple of real time, such as 1 or 30.")
        poll = max(scenario.period / pace, _SHORTEST_POLL)
        watchdog = max(gate / pace, min(plant.watchdog, _SHORTEST_WATCHDOG))
        gate = watchdog * pace
    # Whatever else the scenario's [plant] says describes some other server.
    keys: dict[str, Any] = dict.fromkeys(scenario.document.get("plant", {}))
    keys |= {"namespace": plant.namespace, "poll": f"{poll:.4g} s", "watchdog": f"{watchdog:.6g} s"}
    return scenario.vary({"plant": keys, "scenario": {"watchdog": f"{gate:.6g} s"}})


def in_counts(scenario: Scenario) -> Scenario:
    """The scenario with a scale for each analog signal that has none, so that integer tags can carry it."""
    station = scenario.station

    def scales(owner: str | None, table: Mapping[str, Any]) -> dict[str, Any]:
        kinds = {name: (station.signals | station.displays)[signal_key(owner, name)].kind for name in table}
        return {
            name: {"scale": 0.001 if kinds[name] == "pressure" else 0.01}
            for name, entry in table.items()
            if kinds[name] not in ("flag", "count", "time") and not entry.keys() & {"scale", "raw_range"}
        }

    document = scenario.station_document
    units: dict[str, Any] = {}
    for unit in document["compressor"]:
        name, sections = unit["name"], unit.get("section", ())
        own = {s["name"]: {"signals": scales(f"{name}.{s['name']}", s["signals"])} for s in sections}
        units[name] = {"signals": scales(name, unit["signals"])} | ({"section": own} if own else {})
    return scenario.vary({"signals": scales(None, document["signals"]), "compressor": units})


def show_biases(station: Station, biases: Iterable[float]) -> str:
    """In the station's unit of bias, with the decimals that three figures of the largest bias need."""
    scale = station.bias_unit[1]
    most = max(unit.max_bias for unit in station.compressors) / scale
    decimals = 0 if most >= 100 else 1 if most >= 10 else 2
    return " ".join(f"{bias / scale:+z5.{decimals}f}" for bias in biases)


def quiet_asyncua() -> None:
    """It logs refusals and lost connections as errors, with tracebacks. We report those ourselves."""
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)


async def first_of(*jobs: Awaitable[object]) -> None:
    """Wait until one ends, cancel the others, and raise what any of them raised."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        results = await asyncio.gather(*tasks, return_exceptions=True)
    for result in results:
        if isinstance(result, Exception):
            raise result
