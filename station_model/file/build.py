"""From the parsed tables of a station file to a Station. Each table is read even when another is wrong."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from station_model.drivers import OBJECTIVES
from station_model.fields import Name, Pressure, Table, Temperature, between, one_of
from station_model.file.compressors import UnitReader
from station_model.file.drivers import EnergySpec, currencies
from station_model.file.edges import InfluxDB, Plant, Records, TrialSettings, Tuning
from station_model.file.history import HistoryFormat
from station_model.file.master import check_loop, read_overrides
from station_model.file.problems import Place, Problems
from station_model.file.sections import section_tables
from station_model.file.signals import SignalReader
from station_model.gas import Gas, GasSpec
from station_model.master import CONTROLS, Loop
from station_model.prices import PRICE_KEYS, Prices
from station_model.sharing import SHARINGS
from station_model.signals import signal_key
from station_model.station import LIMIT_KEYS, Compressor, Station
from station_model.topology import LAYOUTS, Topology
from station_model.units import ATMOSPHERE, currency_of

MAX_UNITS = 100
TABLES = (
    *("version", "station", "gas", "plant", "signals", "override", "compressor"),
    *("energy", "influxdb", "records", "history", "tuning", "trial"),
)
_ANY_GAS = Gas(0.018, 0.9, 1.3)  # lets the rest of a file with a wrong [gas] be checked


class StationSpec(Table):
    name: Name
    """Any text."""
    layout: Annotated[str, one_of(*LAYOUTS)]
    """`"parallel"`, or `"serial"` with the units in the order of flow."""
    shares: Annotated[str, one_of(*SHARINGS)] = "speed"
    """What the plant's own controls hold equal: `"speed"`, `"turbine_speed"`, `"surge_distance"`, `"flow"`,
    `"power"` or `"position"`."""
    controls: Annotated[str, one_of(*CONTROLS)] | None = None
    """What the master holds: `"flow"`, `"discharge_pressure"` or `"suction_pressure"`. By default flow in
    parallel, and discharge pressure in series."""
    method: Annotated[str, one_of("learning", "modifier", "feasible", "feedback")] = "learning"
    """`"learning"`, `"modifier"`, `"feasible"` or `"feedback"`."""
    objective: Annotated[str, one_of(*OBJECTIVES)] = "power"
    """`"power"` at the shafts, `"fuel"` (with electricity, as power), `"money"` or `"co2"`. The last three
    need a driver for every unit."""
    atmosphere: Annotated[float, between("0.4 bar", "1.2 bar", "pressure")] = ATMOSPHERE
    """Added to gauge pressures. Default: `"1.01325 bar"`."""
    ambient_temperature: Annotated[float, between("-70 degC", "70 degC", "temperature")] | None = None
    """For power limits, while no signal gives it."""
    standard_conditions: tuple[Temperature, Pressure] | None = None
    """Of the signals' standard flows, such as `["20 degC", "1.01325 bar"]`. By default each unit's usual
    ones."""

    @property
    def controlled(self) -> str:
        return self.controls or Topology.usual_controls(self.layout)


def build_station(
    raw: dict[str, Any], problems: Problems, folder: Path, read: Callable[[str], bytes]
) -> Station:
    meant = {problems.unknown((key,), TABLES) for key in raw if key not in TABLES}
    for key in ("station", "gas", "compressor"):
        if key not in raw and key not in meant:
            problems.add((key,), "this table is missing; `loadshare init` writes an example")

    def optional(model: Any, key: str, others: tuple[str, ...] = ()) -> Any:
        return problems.validate(model, raw[key], (key,), others) if key in raw else None

    stated: StationSpec | None = optional(StationSpec, "station")
    head = stated or StationSpec(name="?", layout="serial")
    problems.context["atmosphere"] = head.atmosphere
    gas_spec = optional(GasSpec, "gas", ("signals",))
    gas = gas_spec.build() if gas_spec else _ANY_GAS
    energy_spec = optional(EnergySpec, "energy")
    energy = energy_spec or EnergySpec()
    plant, influxdb = optional(Plant, "plant"), optional(InfluxDB, "influxdb")
    records, history = optional(Records, "records"), optional(HistoryFormat, "history")
    tuning, trial = optional(Tuning, "tuning"), optional(TrialSettings, "trial")

    files: dict[str, bytes] = {}

    def remember(name: str) -> bytes:
        if name not in files:
            files[name] = read(name)
        return files[name]

    standard, sharing = head.standard_conditions, SHARINGS[head.shares]
    signals = SignalReader(
        problems,
        head.atmosphere,
        gas.standard_molar_mass(standard),
        standard,
        energy.heating_value,
        sharing,
        measured=_names_signals(raw.get("compressor")),
    )
    units = UnitReader(
        problems, folder, remember, gas, head.atmosphere, head.ambient_temperature, energy, sharing
    )
    problems.context["signals"] = signals
    signals.station(raw.get("signals", {}))
    overrides = read_overrides(raw.get("override", []), signals)
    compressors = _compressors(raw["compressor"], problems, units, signals) if "compressor" in raw else []
    if isinstance(raw.get("gas"), dict) and "signals" in raw["gas"]:
        signals.analysers(raw["gas"]["signals"])
        if gas_spec and not gas.composition:
            problems.add(
                ("gas", "signals"), "analysers need a usual composition in [gas], for when they fail"
            )
    count = 1 + max((signal.unit_index or 0 for signal in signals.signals.values()), default=0)
    topology = Topology.of(head.layout, count)
    signals.refuse_shared_tags(topology)
    if stated:
        if not (sharing.in_series or topology.divides_flow):
            others = ", ".join(f'"{name}"' for name, kind in SHARINGS.items() if kind.in_series)
            message = f"units in series cannot share {head.shares}; use one of {others}"
            problems.add(("station", "shares"), message)
        check_loop(Loop(head.controlled), signals)
        if energy_spec or "energy" not in raw:  # a wrong [energy] has its own message
            _check_objective(head.objective, energy.build().usual, compressors, signals)
    _check_limit_controllers(compressors, signals)
    priced = (signals.signals[key].unit for key in PRICE_KEYS if key in signals.signals)
    money = currencies(energy) | units.currencies | set(filter(None, map(currency_of, priced)))
    if len(money) > 1:
        problems.add(
            ("energy",), f"prices are in {' and '.join(sorted(money))}; give them all in one currency"
        )

    missing = signals.missing + units.missing
    if "plant" in raw and "signals" not in meant and not any(s.column for s in signals.signals.values()):
        for place, what in missing:
            problems.add(place, f"add {what}")
    problems.raise_any()

    units_read = tuple(unit for _, unit in compressors)
    identity = (
        head.layout,
        gas.composition or gas,
        [(casing.name, casing.map.fingerprint) for unit in units_read for casing in unit.casings],
    )
    return Station(
        *(head.name, head.layout, head.controlled, head.method, head.objective, head.atmosphere, gas),
        *(units_read, {key: s for key, s in signals.signals.items() if not s.is_display}, plant, influxdb),
        *(records or Records(), history or HistoryFormat(), tuning or Tuning()),
        currency=min(money, default=None),
        fingerprint=hashlib.sha256(ascii(identity).encode()).hexdigest()[:16],
        path=problems.name,
        source=problems.text,
        files=files,
        standard_conditions=standard,
        shares=head.shares,
        bias_kind=signals.bias_kind,
        trial=trial or TrialSettings(),
        overrides=overrides,
        energy=energy.build(),
        displays={key: signal for key, signal in signals.signals.items() if signal.is_display},
        missing_for_live=(
            *([] if plant else ["the [plant] table, with endpoint, namespace and security"]),
            *(f"{problems.where(place)}: {what}" for place, what in missing),
        ),
    )


def _names_signals(tables: Any) -> bool:
    """Whether any of these units, or of their sections, has signals."""
    return isinstance(tables, list) and any(
        isinstance(table, dict) and (table.get("signals") or _names_signals(table.get("section")))
        for table in tables
    )


def _compressors(
    raw: Any, problems: Problems, units: UnitReader, signals: SignalReader
) -> list[tuple[Place, Compressor]]:
    if not isinstance(raw, list) or not raw or not all(isinstance(table, dict) for table in raw):
        problems.add(("compressor",), "start each unit with [[compressor]], in double brackets")
        return []
    if len(raw) > MAX_UNITS:
        problems.add(("compressor", MAX_UNITS), f"a station has at most {MAX_UNITS} units; split it")
        return []
    found: list[tuple[Place, Compressor]] = []
    names = set()
    for index, table in enumerate(raw):
        place: Place = ("compressor", index)
        name = table["name"] if isinstance(table.get("name"), str) else f"number {index + 1}"
        problems.labels[place] = f"compressor {name[:60]}"
        if (sections := section_tables(problems, table, place, name)) is None:
            continue
        for own, at in [(name, place), *((section.name, section.place) for section in sections)]:
            if own in names:
                what = "unit" if at == place else "section"
                problems.add(
                    (*at, "name"), f"another {what} is already named {own!r}; each needs its own name"
                )
            names.add(own)
        signals.unit(table.get("signals", {}), index, name, sections, "fixed_speed" in table)
        if unit := units.compressor(table, place, sections):
            for casing, at in zip(unit.casings, [s.place for s in sections] or [place], strict=True):
                signals.check_meter(casing, at)
            found.append((place, signals.within_range(unit)))
    return found


def _check_limit_controllers(compressors: list[tuple[Place, Compressor]], reader: SignalReader) -> None:
    for place, unit in compressors:
        stated = {key for key in LIMIT_KEYS for each in (unit, *unit.casings) if getattr(each, key, None)}
        if signal_key(unit.name, "available_power") in reader.signals:
            stated.add("max_power")
        for key in sorted(unit.limit_controllers - stated):
            message = f"names {key}, which this unit lacks; add {key}, with the controller's setpoint"
            reader.problems.add((*place, "limit_controllers"), message)


def _check_objective(
    objective: str, usual: Prices, compressors: list[tuple[Place, Compressor]], reader: SignalReader
) -> None:
    problems = reader.problems
    fallback = ", also for when a price signal fails" * any(key in reader.signals for key in PRICE_KEYS)
    for place, unit in compressors:
        prices = usual._replace(co2=usual.co2 or 0.0) if "co2_price" in reader.signals else usual
        if unit.driver.cost_curve(objective, prices) is None:
            needs = {
                "money": "a price (and with co2_price, a co2 factor), in its driver or under [energy]"
                + fallback,
                "co2": "a co2 factor, in its driver or under [energy]",
            }
            need = needs[objective] if unit.driver.curve else "a [compressor.driver] with its kind and curve"
            problems.add((*place, "driver"), f'objective = "{objective}" needs {need}')
