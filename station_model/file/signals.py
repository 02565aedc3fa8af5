"""Reads the signal tables of a station file."""

import re
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from station_model.fields import Number, Table, Text
from station_model.file.elements import mismatch
from station_model.file.problems import Place, Problems
from station_model.file.sections import SectionTable
from station_model.gas_components import component
from station_model.master import Loop
from station_model.sections import Casing
from station_model.sharing import Sharing
from station_model.signals import (
    ANALYSER,
    ANY_FLOW,
    BIASES,
    MASTERS,
    MEASURED,
    OVERRIDE_SIGNALS,
    SECTION_SIGNALS,
    SETPOINTS,
    STATION_DISPLAYS,
    STATION_SIGNALS,
    UNIT_DISPLAYS,
    UNIT_SIGNALS,
    Role,
    Signal,
    analyser_key,
    signal_key,
)
from station_model.station import Compressor
from station_model.topology import Topology
from station_model.units import Conversion, UnitError, conversion, split_quantity

_NODE = re.compile(
    r"(ns=\d+;|nsu=[^;]+;)?(s=.+|i=\d+|g=[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){3}-?[0-9a-fA-F]{12}|b=.+)"
    r"([.\[].+)?"  # the path to a member of a structure
)
_MEASURED = ("suction_pressure", "discharge_pressure", "suction_temperature")
_IN_SHARED_UNIT = ("bias", "applied_bias", "advised_bias")
# One instrument may stand for several signals (a header's pressure for each unit's), but never for these.
_ONE_MACHINE = {
    "speed",
    "power",
    "available_power",
    "fuel",
    "applied_bias",
    "surge_distance",
    "turbine_speed",
    "position",
    "flow",
    "net_flow",
}


def _node(text: str) -> str:
    if not _NODE.fullmatch(text):
        raise ValueError(
            f'{text!r} is not a node id; write "s=Name" or "i=1234", as `loadshare browse` lists'
        )
    return text


class SignalSpec(Table):
    node: Annotated[Text, AfterValidator(_node)] | None = None
    """`s=Name`, `i=1234`, `g=...` or `b=...`. Put `nsu=URI;` or `ns=2;` in front for another namespace."""
    index: Annotated[int, Field(strict=True, ge=0)] | None = None
    """The element of an array, from 0."""
    bit: Annotated[int, Field(strict=True, ge=0, le=63)] | None = None
    """For a flag, the bit of an integer, from 0. It applies to `column` too."""
    column: Text | None = None
    """Its header or tag in a historian export, beside or in place of `node`."""
    unit: str | None = None
    """What the plant gives it in. Flags and the heartbeat have none."""
    scale: Number = 1.0
    """The value is raw × `scale` + `offset`, for nodes and columns alike."""
    offset: Number = 0.0
    """`scale = -1, offset = 1` inverts a flag."""
    raw_range: tuple[Number, Number] | None = None
    """The raw values at the ends of `range`, such as `[0, 27648]`, in place of `scale` and `offset`."""
    range: tuple[Any, Any] | None = None
    """`[low, high]`, in `unit` or as quantities. A reading outside it is bad, and no write leaves it."""
    accuracy: Any = None
    """The instrument's stated error: `"2 %"` of reading, or an amount such as `"0.5 K"`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.node or self.column):
            raise ValueError('needs node = "s=...", or column = "HEADER" for a history')
        if self.index is not None and not self.node:
            raise ValueError("index picks an element of a node's array; add the node, or remove index")
        if self.raw_range and (not self.range or self.model_fields_set & {"scale", "offset"}):
            raise ValueError("raw_range goes with range, and in place of scale and offset")
        if self.scale == 0 or (self.raw_range and self.raw_range[0] == self.raw_range[1]):
            raise ValueError("scale must not be zero, nor the two ends of raw_range equal")
        return self


class _Named(NamedTuple):
    """The signals that a section's table names; or a unit's, where it has no sections."""

    owner: str
    place: Place
    signals: set[str]


@dataclass
class SignalReader:
    problems: Problems
    atmosphere: float
    molar_mass: float  # of a standard volume
    standard: tuple[float, float] | None
    heating_value: float | None  # J/kg of fuel
    sharing: Sharing
    measured: bool  # the file names some unit's signals; one that serves only to plan names none

    def __post_init__(self) -> None:
        self.signals: dict[str, Signal] = {}
        self._named: set[str] = set()  # keys, whether or not their entries could be read
        self.places: dict[str, Place] = {}
        self.missing: list[tuple[Place, str]] = []  # only a live plant needs these
        shared = UNIT_SIGNALS[self.sharing.name]._replace(required=True)
        self._unit_roles = UNIT_SIGNALS | UNIT_DISPLAYS | {self.sharing.name: shared}
        for name in _IN_SHARED_UNIT:
            self._unit_roles[name] = self._unit_roles[name]._replace(kinds=shared.kinds)

    @property
    def bias_kind(self) -> str:
        """What the first unit's shared variable measures."""
        kinds = (signal.kind for signal in self.signals.values() if signal.name == self.sharing.name)
        return next(kinds, self._unit_roles["bias"].kinds[0])

    def bias_scale(self, unit: str) -> float:
        """One of this unit of bias, in SI."""
        found = self._conversion(unit, self._unit_roles["bias"], "bias")
        if found.kind != self.bias_kind:
            raise UnitError(f"must be a {self.bias_kind.replace('_', ' ')}, as the shared variable is")
        return found.scale

    def bias_rate_scale(self, unit: str) -> float:
        if self.bias_kind == "speed":
            return conversion(unit, "speed_rate").scale
        if not (per := re.fullmatch(r"(.+?) *(?:/|\bper\b) *(\w+)", unit)):
            raise UnitError(f'{unit!r} is not a rate; write the unit of max_bias over a time, as in "%/s"')
        return self.bias_scale(per[1]) / conversion(per[2], "time").scale

    def station(self, raw: Any) -> None:
        named = self._table(raw, ("signals",), STATION_SIGNALS | STATION_DISPLAYS, None, None)
        if named >= set(MASTERS):
            self.problems.add(("signals", "master_output"), "give master_speed or master_output, not both")
        if not self.sharing.takes_speed:
            self._refuse_master_in_speed(f'with shares = "{self.sharing.name}"')
        spare = "master_output" if self.bias_kind == "speed" else "master_speed"
        named |= set(MASTERS) if named & set(MASTERS) else {spare}
        wanted = (name for name, role in STATION_SIGNALS.items() if role.required and name not in named)
        self.missing += [(("signals",), f"the signal {name}") for name in wanted]

    def _refuse_master_in_speed(self, why: str) -> None:
        if (master := self.signals.get("master_speed")) and master.kind == "speed":
            self.problems.add(
                ("signals", "master_speed"), f"{why} it sets no speed; give master_output, in %"
            )

    def override(self, raw: dict[str, Any], loop: Loop, place: Place) -> None:
        for part, key in zip(Loop._fields[1:], map(str, loop[1:]), strict=True):
            self._read(raw[part], (*place, part), OVERRIDE_SIGNALS[key], key, key, None)

    def unit(
        self, raw: Any, index: int, unit_name: str, sections: list[SectionTable], fixed_speed: bool
    ) -> None:
        place: Place = ("compressor", index, "signals")
        if sections:
            shaft, casings = self._by_section(raw, place, index, unit_name, sections)
        else:
            shaft = self._table(raw, place, self._unit_roles, index, unit_name)
            casings = [_Named(unit_name, place, shaft)]
        all_metered = all("flow" in casing.signals for casing in casings)
        by_heat = "power" in shaft and all("discharge_temperature" in casing.signals for casing in casings)
        setting = "position" if fixed_speed else "speed"
        self._require(signal_key(unit_name, setting))
        if fixed_speed and (speed := self.signals.get(signal_key(unit_name, "speed"))):
            self.signals[speed.key] = replace(speed, required=False)
        if fixed_speed and self.sharing.trims:
            self._refuse_master_in_speed("at a fixed speed")
        absent: dict[Place, list[str]] = {place: [] if setting in shaft else [setting]}
        for name, at, named in casings:
            lacking = absent.setdefault(at, [])
            if "flow" not in named and not by_heat:
                every = "every section's " * bool(sections)
                lacking.append(f"flow (or both power and {every}discharge_temperature)")
            lacking += [signal for signal in _MEASURED if signal not in named]
            if "power" not in shaft and "discharge_temperature" not in named:
                lacking.append(
                    "discharge_temperature (or the shaft's power)"
                    if sections
                    else "power (or discharge_temperature)"
                )
            if not ("power" in shaft and all_metered):
                self._require(signal_key(name, "discharge_temperature"))
        for at, lacking in absent.items():
            if lacking and not self.measured:
                self.missing.append((at, f"the signals {', '.join(lacking)}"))
            elif lacking:
                self.problems.add(at, f"missing; add {', '.join(lacking)}")
        self._check_sharing(shaft, place, unit_name, casings)

    def _by_section(
        self, raw: Any, place: Place, index: int, unit_name: str, sections: list[SectionTable]
    ) -> tuple[set[str], list[_Named]]:
        """Reads the shaft's signals, and then each section's."""
        shared = {"surge_distance"} & {self.sharing.name}  # that of the section nearest to surge
        of_shaft = {
            name: role for name, role in self._unit_roles.items() if name not in SECTION_SIGNALS - shared
        }
        of_section = {name: role for name, role in UNIT_SIGNALS.items() if name in SECTION_SIGNALS}

        def read(table: Any, at: Place, roles: dict[str, Role], owner: str, advice: str) -> set[str]:
            table = self.problems.table(table, at)
            misplaced = table.keys() & self._unit_roles.keys() - roles.keys()
            for name in misplaced:
                self.problems.add((*at, name), advice)
            return self._table(
                {k: v for k, v in table.items() if k not in misplaced}, at, roles, index, owner
            )

        shaft = read(
            raw, place, of_shaft, unit_name, "belongs to a section; move it to [compressor.section.signals]"
        )
        advice, casings = "belongs to the whole shaft; move it to [compressor.signals]", []
        for name, at, table in sections:
            named = read(table.get("signals", {}), (*at, "signals"), of_section, name, advice)
            casings.append(_Named(name, (*at, "signals"), named))
        return shaft, casings

    def _require(self, key: str) -> None:
        if key in self.signals:
            self.signals[key] = replace(self.signals[key], required=True)

    def flow_conversion(self, unit: str) -> Conversion:
        return self._conversion(unit, Role(ANY_FLOW), "flow")

    def check_meter(self, casing: Casing, place: Place) -> None:
        key = signal_key(casing.name, "flow")
        unread = key in self._named and key not in self.signals  # which has its own message
        if self.measured and not unread and (message := mismatch(casing.flow_element, self.signals.get(key))):
            self.problems.add((*place, "flow_element") if casing.flow_element else self.places[key], message)

    def _check_sharing(self, named: set[str], place: Place, unit_name: str, casings: list[_Named]) -> None:
        shares, written = self.sharing.name, [name for name in BIASES if name in named]
        if len(written) > 1:
            self.problems.add((*place, written[1]), f"give {written[0]} or {written[1]}, not both")
        elif not written:
            wanted = "speed_bias (or speed_setpoint)" if self.bias_kind == "speed" else "bias"
            self.missing.append((place, f"the signal {wanted}"))
        elif written != ["bias"] and self.bias_kind != "speed":
            message = f'with shares = "{shares}" the plant takes no speed; give bias, in the unit of {shares}'
            self.problems.add((*place, written[0]), message)
        sources = [_Named(unit_name, place, named)]
        if shares == "flow":
            sources = casings[:1]
        elif shares not in named and all(shares in casing.signals for casing in casings):
            sources = casings
        if shares != "speed" and shares not in sources[0].signals:
            self.missing.append((sources[0].place, f"the signal {shares}, which the station shares"))
        keys = [signal_key(source.owner, shares) for source in sources]
        for key in keys:
            self._require(key)
        for key in (*keys, *(signal_key(unit_name, name) for name in _IN_SHARED_UNIT)):
            signal = self.signals.get(key)
            if signal and signal.kind != self.bias_kind:
                message = f"must be a {self.bias_kind.replace('_', ' ')}, as the first unit's {shares} is"
                self.problems.add(self.places[key], message)

    def within_range(self, unit: Compressor) -> Compressor:
        """The unit with no larger `max_bias` than its bias tag's range holds in both directions."""
        for name in BIASES:
            signal = self.signals.get(signal_key(unit.name, name))
            if not (signal and signal.is_bias and signal.range):
                continue
            reach = min(-signal.range[0], signal.range[1])
            if reach < 0:
                self.problems.add(self.places[signal.key], "range must include 0, which is no bias")
            elif reach < unit.max_bias * (1 - 1e-9):
                self.signals[signal.key] = replace(signal, narrows_bias=True)
                return replace(unit, max_bias=reach)
        return unit

    def analysers(self, raw: Any) -> None:
        for spelling, entry in self.problems.table(raw, ("gas", "signals")).items():
            place = ("gas", "signals", spelling)
            try:
                key = analyser_key(component(spelling))
            except ValueError as error:
                self.problems.add(place, str(error))
                continue
            if key in self.signals:
                self.problems.add(place, f"{component(spelling)} already has an analyser; keep one")
            self._read(entry, place, ANALYSER, key, key, None)

    def refuse_shared_tags(self, topology: Topology) -> None:
        for attribute in ("node", "column"):
            users: dict[str, list[Signal]] = {}
            for signal in self.signals.values():
                if tag := signal.address if attribute == "node" else signal.column:
                    users.setdefault(tag, []).append(signal)
            for tag, signals in users.items():
                for first, second in combinations(signals, 2):
                    if not _may_share(first, second, attribute, topology):
                        message = f"{attribute} {tag!r} is already that of {first.key}; each needs its own"
                        self.problems.add(self.places[second.key], message)

    def _table(
        self, raw: Any, place: Place, roles: dict[str, Role], index: int | None, unit: str | None
    ) -> set[str]:
        named = set()
        for name, entry in self.problems.table(raw, place).items():
            if name in roles:
                self._read(entry, (*place, name), roles[name], signal_key(unit, name), name, index)
            named.add(name if name in roles else self.problems.unknown((*place, name), roles) or name)
        return named

    def _read(self, entry: Any, place: Place, role: Role, key: str, name: str, index: int | None) -> None:
        self._named.add(key)
        if not isinstance(entry, dict):
            self.problems.add(place, 'must be a table such as { node = "s=Name", unit = "..." }')
            return
        if (spec := self.problems.validate(SignalSpec, entry, place)) is None:
            return
        with self.problems.at(place):
            unit = spec.unit if spec.unit is not None else role.default_unit
            if unit is None:
                raise UnitError('needs the unit that the plant gives it in: add unit = "..."')
            if name == "flow" and unit in ("", "-", "1"):
                raise UnitError(
                    "needs its unit: a flow, a differential pressure, or % of a flow_element's dp"
                )
            found = self._conversion(unit, role, name)
            if spec.bit is not None and found.kind != "flag":
                raise UnitError("bit is only for a flag, such as enable; remove it")
            if spec.bit is not None and role.written:
                raise UnitError("writing one bit would clear the others of its word; give it its own tag")
            ends = None if spec.range is None else self._range(spec.range, found, role, name)
            scale, offset = spec.scale * found.scale, found.to_si(spec.offset)
            if spec.raw_range and ends:
                scale = (ends[1] - ends[0]) / (spec.raw_range[1] - spec.raw_range[0])
                offset = ends[0] - scale * spec.raw_range[0]
            relative, absolute = self._accuracy(spec.accuracy, found.kind, role, name)
            self.signals[key] = Signal(
                *(key, name, index, spec.node, spec.column, unit, found.kind, scale, offset),
                *(role.required, role.written, relative, absolute, ends),
                bit=spec.bit,
                index=spec.index,
            )
            self.places[key] = place
            if role.required and not spec.node:
                self.missing.append((place, "a node"))
            elif self.signals[key].is_display and not spec.node:
                raise UnitError('is written for the plant\'s screens, so it needs node = "s=..."')

    def _conversion(self, unit: str, role: Role, name: str) -> Conversion:
        if role.kinds[0] in ("flag", "count"):
            if unit not in ("", "-"):
                raise UnitError("has no unit; remove it")
            return Conversion(role.kinds[0], 1.0)
        found = conversion(
            unit, role.kinds, atmosphere=self.atmosphere, molar_mass=self.molar_mass, standard=self.standard
        )
        if name == "fuel" and found.kind == "mass_flow":
            if self.heating_value is None:
                raise UnitError('a fuel flow needs heating_value under [energy], such as "47 MJ/kg"')
            return Conversion("power", found.scale * self.heating_value)
        return found

    def _range(self, ends: tuple[Any, Any], own: Conversion, role: Role, name: str) -> tuple[float, float]:
        def si(end: Any) -> float:
            number, unit = split_quantity(end, "fraction")
            found = self._conversion(unit, role, name) if unit else own
            if found.kind != own.kind:
                raise UnitError(f"range must be a {own.kind.replace('_', ' ')}, as the signal is")
            return found.to_si(number)

        low, high = map(si, ends)
        if low >= high:
            raise UnitError("range must have its low end first")
        return low, high

    def _accuracy(self, text: Any, kind: str, role: Role, name: str) -> tuple[float | None, float | None]:
        if text is None:
            return None, None
        number, unit = split_quantity(text, "fraction")
        if number < 0 or not unit:
            raise UnitError('accuracy must be a percentage of reading or an amount, such as "1 %" or "0.5 K"')
        if unit == "%":
            return number / 100, None
        found = self._conversion(unit, role, name)
        if found.kind != kind:
            raise UnitError(f"accuracy must be in % or a {kind.replace('_', ' ')}, as the signal is")
        return None, number * found.scale


def _may_share(first: Signal, second: Signal, attribute: str, topology: Topology) -> bool:
    names = {first.name, second.name}
    if first.written or second.written or first.kind != second.kind or names & SETPOINTS:
        return False
    if first.kind == "flag":
        alike = (first.bit, first.scale) == (second.bit, second.scale)
        return not (alike and names <= OVERRIDE_SIGNALS.keys())
    if first.owner == second.owner:
        return first.unit_index is None and bool(names & MEASURED)
    if first.unit_index is None or second.unit_index is None:
        return True
    same_gas = second.unit_index in topology.chain(first.unit_index)
    if first.unit_index == second.unit_index and names == {"recycle_valve"}:
        return False  # one valve round several sections is another machine than the model's
    if not same_gas and len(names) > 1:
        return False
    if names <= {"flow", "net_flow"}:
        return same_gas and first.kind == "mass_flow"
    return not names & _ONE_MACHINE or (attribute == "column" and names == {"speed"})
