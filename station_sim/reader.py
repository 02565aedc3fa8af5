"""Reads the tables of a scenario: its station, and the truth about that station."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from station_model import CompressorMap, Station, parse_station, signal_key
from station_model.errors import InputError
from station_model.fields import one_of
from station_model.file.problems import Problems
from station_model.file.reader import FORMAT_VERSION
from station_model.maps import load_map
from station_model.master import Loop
from station_model.prices import PRICE_KEYS, Prices
from station_model.sharing import SHARINGS
from station_model.topology import Topology
from station_model.units import ATMOSPHERE, parse_quantity
from station_sim.drives import DRIVE_METERS, drive_kind
from station_sim.faults import Fault
from station_sim.files import at_place, merged, table_list
from station_sim.instruments import STATION_METERS, Instrument, unit_transmitters
from station_sim.market import PriceChange
from station_sim.spec import Demand, SectionTruth, Settings, TruthTables, UnitTruth
from station_sim.tags import (
    PLANT,
    currency_in,
    override_tags,
    price_tags,
    section_tags,
    station_tags,
    unit_tags,
)

_TRUTH = ("scenario", "headers", "wander", "reporting", "demand", "price", "instruments", "fault")
# The transmitter whose errors an override's has, unless it is given its own.
_LIKE = {
    "flow": "station_flow",
    "suction_pressure": "suction_header",
    "discharge_pressure": "discharge_header",
}


class Contents(NamedTuple):
    truth: TruthTables
    station: Station
    station_document: dict[str, Any]
    rated_flow: float
    units: tuple[UnitTruth, ...]
    sections: tuple[SectionTruth, ...]
    true_maps: tuple[CompressorMap, ...]
    demands: tuple[Demand, ...]
    instruments: dict[str, Instrument]
    faults: tuple[Fault, ...]
    prices: tuple[PriceChange, ...]
    override_setpoints: tuple[float, ...]


def read_tables(document: Mapping[str, Any], folder: Path, source: str, text: str) -> Contents:
    """`source` names the file in messages, and its `text` gives their line numbers."""
    truth = _truth_tables(document, source, text)
    with at_place(source, "[scenario]"):
        station_document = _station_document(document, truth)
    try:
        station = parse_station(tomli_w.dumps(station_document), folder, name=source)
    except InputError as error:  # its line numbers are those of the text made here, which nobody sees
        raise InputError(re.sub(r"\bline \d+, (?=[^\n:]*:)", "", str(error))) from None
    with at_place(source, "[[demand]]"):
        demands = _demands(truth, station)
    with at_place(source, "[[override]] truth.setpoint"):
        overrides = zip(station.master.overrides, truth.override, strict=True)
        setpoints = tuple(_setpoint(entry.truth.setpoint, loop, station) for loop, entry in overrides)
    with at_place(source, "[headers]"):
        rated_flow = _rated_flow(truth, station, demands[0])
    with at_place(source, "[instruments]"):
        instruments = _instruments(truth, station)
    with at_place(source, "[[price]]"):
        prices = _prices(truth, station)
    faults, maps = [], []
    for number, entry in enumerate(truth.fault, 1):
        with at_place(source, f"[[fault]] {number}"):
            kind = "time" if entry.kind == "clock_jump" else "fraction"
            size = None if entry.size is None else parse_quantity(entry.size, kind)
            faults.append(Fault(entry.kind, entry.at, entry.duration, entry.unit, entry.signal, size))
            faults[-1].check(station)
    units = tuple(entry.truth for entry in truth.compressor)
    if not any(unit.running for unit in units):
        raise InputError(f"{source}: [compressor.truth] running: at least one unit must run at the start")
    for i, compressor in enumerate(station.compressors):
        with at_place(source, f"{compressor.name} truth"):
            drive_kind(station, i).check(compressor, units[i])
    sections = tuple(own.truth for entry in truth.compressor for own in entry.section or (entry,))
    for own, section in zip(sections, station.sections, strict=True):
        with at_place(source, f"{section.name} truth.map"):
            known: dict[str, Any] = {"speed_range": section.speed_range, "atmosphere": station.atmosphere}
            known["actuator"] = station.compressors[section.unit_index].fixed_speed
            true = own.map and section.actuator.chart(load_map(own.map, folder, station.gas, **known))
            maps.append(true or section.map)
    return Contents(
        truth,
        station,
        station_document,
        rated_flow,
        units,
        sections,
        tuple(maps),
        demands,
        instruments,
        tuple(faults),
        prices,
        setpoints,
    )


def _truth_tables(document: Mapping[str, Any], source: str, text: str) -> TruthTables:
    station, units = document.get("station"), document.get("compressor")
    if not any(key in document for key in _TRUTH):
        raise InputError(f"{source} is not a scenario: add [headers] and [[demand]] to say what to simulate")
    tables = {key: document[key] for key in _TRUTH if key in document}
    if isinstance(units, list) and all(isinstance(unit, Mapping) for unit in units):
        tables["compressor"] = [_truths(unit) for unit in units]
    tables["override"] = [{"truth": table.get("truth", {})} for table in table_list(document, "override")]
    atmosphere = ATMOSPHERE
    if isinstance(station, Mapping) and "atmosphere" in station:
        with at_place(source, "[station] atmosphere"):
            atmosphere = parse_quantity(station["atmosphere"], "pressure")
    problems = Problems(source, text, {"atmosphere": atmosphere})
    truth = problems.validate(TruthTables, tables, ())
    problems.raise_any()
    assert truth is not None
    return truth


def _truths(unit: Mapping[str, Any]) -> dict[str, Any]:
    truth, sections = _unit_truth(unit), []
    for section in table_list(unit, "section"):
        common = (
            {key: truth[key] for key in SectionTruth.model_fields if key in truth}
            if isinstance(truth, Mapping)
            else {}
        )
        sections.append({"truth": _unit_truth(merged({"truth": common}, section))})
    return {"truth": truth, "section": sections}


def _unit_truth(unit: Mapping[str, Any]) -> Any:
    """A true map need only say how it differs from the datasheet's entry."""
    truth, datasheet = unit.get("truth", {}), unit.get("map")
    if not (isinstance(truth, Mapping) and "map" in truth and isinstance(datasheet, Mapping)):
        return truth
    if (
        isinstance(truth["map"], Mapping)
        and truth["map"].keys() & {"file", "pressure_ratio"} - datasheet.keys()
    ):
        return truth  # a map of the other kind
    return merged({"map": datasheet}, truth)


def _station_document(document: Mapping[str, Any], truth: TruthTables) -> dict[str, Any]:
    """The file without its truth, and with a tag for each signal."""
    station = document.get("station")
    station = station if isinstance(station, Mapping) else {}
    controls = station.get("controls", Topology.usual_controls(str(station.get("layout")).lower()))
    shares = _shares(station.get("shares"))
    defaults = {
        "plant": PLANT,
        "signals": station_tags(truth.scenario, shares, str(controls).lower() == "flow")
        | price_tags(truth, document.get("energy")),
    }
    rest = {key: table for key, table in document.items() if key not in (*_TRUTH, "version")}
    result = {"version": FORMAT_VERSION, "station": station} | merged(defaults, rest)
    result["compressor"] = [_with_tags(unit, truth.scenario, shares) for unit in document["compressor"]]
    if overrides := table_list(document, "override"):
        result["override"] = [
            merged(override_tags(number, table.get("controls")), {**table, "truth": None})
            for number, table in enumerate(overrides, 1)
        ]
    return result


def _with_tags(unit: Mapping[str, Any], settings: Settings, shares: str) -> dict[str, Any]:
    sections = [
        merged({"signals": section_tags(settings, shares, unit, section)}, {**section, "truth": None})
        for section in table_list(unit, "section")
    ]
    dropped = ("truth", "speed_range") if "fixed_speed" in unit else ("truth",)  # its base's speed may vary
    tagged = merged({"signals": unit_tags(settings, shares, unit)}, {**unit, **dict.fromkeys(dropped)})
    return tagged | ({"section": sections} if sections else {})


def _shares(written: Any) -> str:
    """The station file's reader says what is wrong with a name that is not known."""
    try:
        return one_of(*SHARINGS).func(written)  # type: ignore[call-arg]
    except ValueError:
        return "speed"


def _setpoint(written: str, loop: Loop, station: Station) -> float:
    if station.signals[loop.setpoint].kind == "volume_flow":
        raise InputError(
            "the simulated master holds a mass flow; give its setpoint a unit such as t/h or Sm3/h"
        )
    known: dict[str, Any] = {"atmosphere": station.atmosphere, "molar_mass": station.gas.molar_mass}
    value = parse_quantity(written, "mass_flow" if loop.on_flow else "pressure", **known)
    if value <= 0:
        raise InputError("every value must be above zero")
    return value


def _demands(truth: TruthTables, station: Station) -> tuple[Demand, ...]:
    demands = [
        Demand(e.at, _setpoint(e.value, station.master.main, station), e.offtake) for e in truth.demand
    ]
    times = [demand.at for demand in demands]
    if times[0] != 0 or times != sorted(set(times)):
        raise InputError('the first must be at = "0 s", and each one after it later than the last')
    return tuple(demands)


def _prices(truth: TruthTables, station: Station) -> tuple[PriceChange, ...]:
    def read(key: str, text: str | None) -> float | None:
        if text is None:
            return None
        if key not in station.energy.tariffs or currency_in(text) != station.currency:
            raise InputError(f"give the usual {key} under [energy] too, in the same currency")
        return parse_quantity(text, "mass_price" if key == "co2_price" else "energy_price")

    changes = [
        PriceChange(entry.at, Prices(*(read(key, getattr(entry, key)) for key in PRICE_KEYS)))
        for entry in truth.price
    ]
    return tuple(sorted(changes, key=lambda change: change.at))


def _rated_flow(truth: TruthTables, station: Station, first: Demand) -> float:
    headers = truth.headers
    pressures = [p for p in (headers.suction, headers.upstream) if p]
    if headers.discharge <= headers.suction:
        raise InputError("discharge must be above suction")
    if pressures != sorted(set(pressures)) or (headers.downstream or 0) >= headers.discharge:
        raise InputError("upstream must be above suction, and downstream below discharge")
    on_flow = all(loop.on_flow for loop in station.master.loops)
    if headers.linepack and on_flow and not (headers.upstream or headers.downstream):
        raise InputError('linepack needs a pipeline; give its far end, such as downstream = "50 bar"')
    if headers.flow is None and station.controls != "flow":
        raise InputError('a station on pressure control needs its rated flow, such as flow = "900 t/h"')
    return headers.flow or first.value


def _instruments(truth: TruthTables, station: Station) -> dict[str, Instrument]:
    """Each transmitter's errors: from `default`, then from its signal's name, then from its key."""
    meters = {name: name for name in STATION_METERS}
    for i, unit in enumerate(station.compressors):
        meters |= {key: name for key, (name, _) in unit_transmitters(station, i).items()}
        meters |= {signal_key(unit.name, name): name for name in drive_kind(station, i).meters}
    meters |= {loop.measured: _LIKE[loop.controls] for loop in station.master.overrides}
    if unmeasured := [
        key for key, s in station.signals.items() if s.name in DRIVE_METERS and key not in meters
    ]:
        raise InputError(f"nothing measures {unmeasured[0]} with shares = {station.shares!r}; leave it out")
    if unknown := set(truth.instruments) - {"default", *meters, *meters.values()}:
        names = ", ".join(dict.fromkeys(meters.values()))
        raise InputError(f'{min(unknown)!r} is not default, a key such as "K1.flow", or one of {names}')
    # A flow's errors are stated for the flow, and are twice as large in an element's drop.
    instruments, orders = {}, {section.key("flow"): section.meter.order for section in station.sections}
    for key, name in meters.items():
        kind = "temperature_difference" if name.endswith("temperature") else "fraction"
        general = ("default",) if kind == "fraction" and not name.endswith("speed") else ()
        values: dict[str, Any] = {}
        for table in (*general, name, key):
            if table in truth.instruments:
                values |= truth.instruments[table].model_dump(exclude_none=True)
        for error in values.keys() & {"noise", "slow_noise", "bias"}:
            values[error] = parse_quantity(values[error], kind)
            if kind == "fraction" and abs(values[error]) > 0.5:
                raise InputError(f'the {error} of {key} is over 50 %; write a percentage such as "0.33 %"')
            values[error] *= orders.get(key, 1)
        instruments[key] = Instrument(**values)
    return instruments
