"""GasLib's compressor station files (.cs): turbo compressors and their drives. All are isentropic."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from numpy.polynomial.polynomial import Polynomial, polyval, polyval2d

from station_model.drivers import GasLibPower
from station_model.errors import InputError
from station_model.maps.fit import fit_map
from station_model.maps.model import CompressorMap
from station_model.maps.quadratic import falling_root
from station_model.text import read_bytes
from station_model.units import RPM

_UNITS = {
    "speed": {"per_min": RPM},
    "volumetricFlowrate": {"m_cube_per_s": 1.0, "m_cube_per_hour": 1 / 3600, "1000m_cube_per_hour": 1 / 3.6},
    "adiabaticHead": {"kJ_per_kg": 1000.0},
}


@dataclass(frozen=True)
class GasLibCompressor:
    map: CompressorMap
    speed_range: tuple[float, float]  # rad/s
    station: str
    fuel_curve: tuple[float, float, float] | None  # fuel = c0 + c1 P + c2 P^2, in W; None for a dummy
    power_coefficients: tuple[float, ...] | None  # as in the file: kW against degC and rpm

    def max_power(self, ambient_temperature: Any, speed: Any) -> Any:
        """The drive's greatest shaft power in W, at K and rad/s; None where the file gives none."""
        power = self.power_coefficients
        return GasLibPower(power)(ambient_temperature, speed) if power else None


def _value(element: Element | None, name: str) -> float:
    if element is None:
        raise InputError(f"<{name}> is missing.")
    try:
        value = float(element.get("value", ""))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"<{name}> has the value {element.get('value')!r}, which is not a number.")
    return value


def _quantity(parent: Element, name: str, kind: str | None = None) -> float:
    element, units = parent.find("{*}" + name), _UNITS[kind or name]
    value = _value(element, name)
    unit = next(iter(units)) if element is None or "unit" not in element.attrib else element.attrib["unit"]
    if unit not in units:
        raise InputError(f"<{name}> is in {unit!r}. Use {' or '.join(units)}.")
    return value * units[unit]


def _coefficients(parent: Element, stem: str, count: int) -> np.ndarray:
    names = [f"{stem}_coeff_{number + 1}" for number in range(count)]
    return np.array([_value(parent.find("{*}" + name), name) for name in names])


def _measurements(parent: Element, path: str, efficiency: float) -> list[tuple[float, ...]]:
    return [(*(_quantity(point, name) for name in _UNITS), efficiency) for point in parent.iterfind(path)]


def _from_measurements(unit: Element) -> CompressorMap | None:
    diagram = [
        point
        for contour in unit.iterfind("{*}characteristicDiagramMeasurements/{*}adiabaticEfficiency")
        for point in _measurements(contour, "{*}measurement", _value(contour, "adiabaticEfficiency"))
    ]
    # The surge coefficients of some units bend back, so the measurements come first.
    surge = _measurements(unit, "{*}surgelineMeasurements/{*}measurement", math.nan)
    real = [point for point in diagram + surge if point[1:3] != (0, 0)]
    if not any(point[1:3] != (0, 0) for point in diagram):
        return None
    points = np.array(list(dict.fromkeys(real)))
    left_out = {"placeholder": len(diagram + surge) - len(real), "duplicate": len(real) - len(points)}
    on_surge = points[np.isnan(points[:, 3])]
    speed, flow, head, efficiency = points.T
    return fit_map(
        *(speed, flow, head, efficiency, "isentropic"),
        surge=(on_surge[:, 0], on_surge[:, 1]) if len(on_surge) else None,
        notes=[f"Left out {count} {what} point(s)." for what, count in left_out.items() if count],
    )


def _crossing(speed_line: np.ndarray, limit: np.ndarray, name: str, rpm: float) -> float:
    """The flow at which a speed line falls through a limit line. Both are parabolas in flow."""
    if (flow := falling_root(Polynomial(speed_line - limit))) is None:
        raise InputError(f"the {name} line does not cross the speed line at {rpm:.0f} rpm.")
    return flow


def _from_coefficients(unit: Element, speed_range: tuple[float, float]) -> CompressorMap:
    head, efficiency = (_coefficients(unit, f"{of}_isoline", 9).reshape(3, 3) for of in ("n", "eta_ad"))
    limits = {name: _coefficients(unit, f"{name}line", 3) for name in ("surge", "choke")}
    speeds = np.linspace(*speed_range, 7) / RPM
    ends = [[_crossing(polyval(n, head.T), line, name, n) for name, line in limits.items()] for n in speeds]
    flow = np.concatenate([np.linspace(surge, choke, 13) for surge, choke in ends])
    rpm = np.repeat(speeds, 13)
    return fit_map(
        *(rpm * RPM, flow, 1000 * polyval2d(flow, rpm, head), polyval2d(flow, rpm, efficiency), "isentropic"),
        notes=["The file has no measured points, so these come from its coefficients."],
    )


def is_gaslib(data: bytes) -> bool:
    """Whether it is XML, in any encoding."""
    return data[:1000].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


class GasLibFile:
    """Fits a compressor only when it is asked for."""

    def __init__(self, data: bytes, name: str) -> None:
        from defusedxml import DefusedXmlException, ElementTree

        self.name = name
        try:
            root = ElementTree.fromstring(data)
        except DefusedXmlException:
            raise InputError(f"{name} declares XML entities. They are refused: remove its DOCTYPE.") from None
        except (ParseError, LookupError, ValueError) as error:
            raise InputError(f"{name} is not a well-formed GasLib file: {error}.") from None
        self._units = {
            unit.get("id", ""): (station, unit)
            for station in root.iterfind(".//{*}compressorStation")
            for unit in station.iterfind("{*}compressors/{*}turboCompressor")
        }
        self.ids = list(self._units)
        if not self.ids:
            raise InputError(f"{name} has no <turboCompressor>. Give a GasLib compressor station file (.cs).")

    def compressor(self, identifier: str) -> GasLibCompressor:
        if identifier not in self._units:
            raise InputError(f"{self.name} has no compressor {identifier!r}. It has {', '.join(self.ids)}.")
        station, unit = self._units[identifier]
        drives = {drive.get("id"): drive for drive in station.iterfind("{*}drives/*")}
        try:
            speed_range = _quantity(unit, "speedMin", "speed"), _quantity(unit, "speedMax", "speed")
            fitted = _from_measurements(unit) or _from_coefficients(unit, speed_range)
            curves = _drive(drives.get(unit.get("drive")))
        except InputError as error:
            raise InputError(f"{self.name}, compressor {identifier}: {error}") from None
        return GasLibCompressor(fitted, speed_range, station.get("id", ""), *curves)


def _drive(drive: Element | None) -> tuple[tuple[float, float, float] | None, tuple[float, ...] | None]:
    fuel, power = None, None
    if drive is not None and drive.find("{*}energy_rate_fun_coeff_1") is not None:
        b1, b2, b3 = _coefficients(drive, "energy_rate_fun", 3).tolist()
        if b2 or b3:  # fuel that does not depend on power is a dummy
            fuel = (b1 * 1000, b2, b3 / 1000)
    if drive is not None and drive.find("{*}power_fun_coeff_1") is not None:
        count = 9 if drive.find("{*}power_fun_coeff_4") is not None else 3  # 3: no ambient temperature
        given = _coefficients(drive, "power_fun", count)
        power = (*given.tolist(), *[0.0] * (9 - count)) if given.any() else None
    return fuel, power


def read_gaslib(path: str | Path) -> dict[str, GasLibCompressor]:
    """Every turbo compressor of a GasLib file, by its id."""
    file = GasLibFile(read_bytes(Path(path)), str(path))
    return {identifier: file.compressor(identifier) for identifier in file.ids}
