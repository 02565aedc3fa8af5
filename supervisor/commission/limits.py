"""Limits in the station file that would protect nothing, as after a slip of a digit or a unit."""

from collections.abc import Iterator

import numpy as np

from station_model import Compressor, Station
from station_model.station import LIMIT_KEYS
from supervisor.commission.comparison import Values
from supervisor.commission.findings import Finding

_SURGE_MARGIN = 0.04, 0.35  # anti-surge controllers usually keep about a tenth
_HOTTEST = 273.15 + 300  # K: beyond the seals of any centrifugal compressor
_FAR = 3.0  # times what the machine can reach
_LONGEST_WATCHDOG = 60.0
_QUICKEST_STROKE = 2.0  # s, from no bias to max_bias


def check_limits(station: Station) -> Iterator[Finding]:
    """From the file alone."""
    for section in station.sections:
        if not _SURGE_MARGIN[0] <= section.surge_margin <= _SURGE_MARGIN[1]:
            text = f"{100 * section.surge_margin:g} % is unusual; give the control line"
            yield Finding("warning", f"{section.name} surge_margin", f"{text}, which is often at 10 %")
        if (hottest := section.max_discharge_temperature or 0.0) > _HOTTEST:
            text = f"{hottest - 273.15:.0f} degC is more than a compressor stands; check its unit"
            yield Finding("warning", f"{section.name} max_discharge_temperature", text)
    for i, unit in enumerate(station.compressors):
        if unit.max_bias < _QUICKEST_STROKE * unit.max_bias_rate:
            text = f"it allows all of max_bias in {unit.max_bias / unit.max_bias_rate:.2g} s; check its unit"
            yield Finding("warning", f"{unit.name} max_bias_rate", text)
        if unenforced := _unenforced(station, i):
            text = (
                f"no controller is said to enforce {' or '.join(unenforced)}, so a reserve is kept that may "
                "cost the saving; list in limit_controllers those that the unit's own controls enforce"
            )
            yield Finding("warning", f"{unit.name} limit_controllers", text)
    if "override_active" in station.signals and not station.master.overrides:
        text = "nothing is saved while it is on; describe each loop that takes the station as an [[override]]"
        yield Finding("warning", "override_active", text)
    if station.plant and station.plant.watchdog > _LONGEST_WATCHDOG:
        text = f"after a lost link the biases stand for {station.plant.watchdog:g} s; 10 s is usual"
        yield Finding("warning", "watchdog", text)


def _unenforced(station: Station, i: int) -> list[str]:
    unit = station.compressors[i]
    stated = {key for key in LIMIT_KEYS if any(getattr(each, key, None) for each in (unit, *unit.casings))}
    stated |= {"max_power"} if station.signal(i, "available_power") else set()
    return [key for key in LIMIT_KEYS if key in stated - unit.limit_controllers]


def check_limits_in_service(station: Station, values: Values, running: list[int]) -> Iterator[Finding]:
    """Against what each running unit does, and could do at these suction conditions."""
    si = {key: value.si for key, value in values.items()}
    for i in running:
        unit, shaft = station.compressors[i], station.shaft(i)
        try:
            states = [section.conditions(si) for section in shaft]
        except KeyError:
            continue
        densities = [station.gas.local(*state).density(*state[:2]) for state in states]
        limit, most = (
            unit.power_limit(None, unit.actuator.shaft_speed(unit.speed_range[1])),
            _most_power(unit, densities),
        )
        if limit is not None and not most / _FAR**2 < limit < _FAR * most:
            text = (
                f"{limit / 1e6:.3g} MW, on a machine that takes at most {most / 1e6:.3g} MW; check its unit"
            )
            yield Finding("warning", f"{unit.name} max_power", text)
        for section, (ps, _, pd) in zip(shaft, states, strict=True):
            highest, lowest = section.max_discharge_pressure, section.min_suction_pressure
            for key, stated, now, sound in (
                ("max_discharge_pressure", highest, pd, highest and 1 / _FAR < pd / highest < 1.05),
                ("min_suction_pressure", lowest, ps, lowest and 1 / _FAR**2 < lowest / ps < 1.05),
            ):
                if stated and not sound:
                    text = f"{stated / 1e5:.4g} bar absolute, and it runs at {now / 1e5:.4g}; check its unit"
                    yield Finding("warning", f"{section.name} {key}", text)


def _most_power(unit: Compressor, densities: list[float]) -> float:
    top, total = unit.speed_range[1], 0.0
    for casing, density in zip(unit.casings, densities, strict=True):
        flows = np.linspace(casing.map.surge_flow(top), casing.map.choke_flow(top), 9)
        total += density * float(
            np.max(flows * casing.map.head(flows, top) / casing.map.efficiency(flows, top))
        )
    return total
