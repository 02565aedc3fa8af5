"""loadshare map: read, fit and plot a compressor map."""

import json
import re
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from loadshare.options import Decimal, Encoding, Sheet, Text, option
from station_model.errors import InputError

if TYPE_CHECKING:
    from station_model.maps import CompressorMap

_PICTURES = (".png", ".svg", ".pdf")


class _Shown(NamedTuple):
    map: "CompressorMap"
    basis: str | None
    surge_margin: float = 0.1
    margin_checked: bool = False  # as a station file's is


def command(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(help="CSV, xlsx, YAML, JSON, a digitizer's export, GasLib, or a station file.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, and plot only with --plot.")] = False,
    plot: Annotated[
        Path | None,
        option("A .png, .svg or .pdf. By default NAME.map.png, here.", "FILE", "--plot", "--out"),
    ] = None,
    surge_margin: Annotated[Text, option('Where to draw the control line. By default "10 %".')] = None,
    compressor: Annotated[Text, option("Which one of a GasLib file or a station file.", "NAME")] = None,
    basis: Annotated[Text, option("polytropic or isentropic.")] = None,
    efficiency_file: Annotated[Text, option("Efficiency, where it has a file of its own.", "FILE")] = None,
    power_file: Annotated[Text, option("Shaft power, in place of efficiency.", "FILE")] = None,
    temperature_file: Annotated[
        Text, option("Discharge temperature, in place of efficiency.", "FILE")
    ] = None,
    case: Annotated[Text, option("Which gas case, guide-vane angle or chart of a file.", "NAME")] = None,
    curves: Annotated[
        Text, option("What digitized curves are: head, pressure_ratio, discharge_pressure.")
    ] = None,
    speed_unit: Annotated[Text, option("rpm, 1/min, rad/s or %.", "UNIT")] = None,
    flow_unit: Annotated[Text, option("Actual, mass or standard: m3/h, ACFM, kg/h, Sm3/h...", "UNIT")] = None,
    head_unit: Annotated[Text, option("kJ/kg, m, ft or ft-lbf/lbm.", "UNIT")] = None,
    efficiency_unit: Annotated[Text, option("% or fraction.", "UNIT")] = None,
    power_unit: Annotated[Text, option("kW, MW or hp.", "UNIT")] = None,
    pressure_unit: Annotated[Text, option("Of discharge pressure: bara, barg, psia...", "UNIT")] = None,
    temperature_unit: Annotated[Text, option("Of discharge temperature: degC, degF, K.", "UNIT")] = None,
    speed: Annotated[Text, option('The speed of a map with one line, as in "9000 rpm".')] = None,
    rated_speed: Annotated[Text, option("What 100 % speed is.")] = None,
    suction_pressure: Annotated[Text, option('That the map was drawn for, as in "40 bara".')] = None,
    suction_temperature: Annotated[Text, option('That the map was drawn for, as in "15 degC".')] = None,
    composition: Annotated[Text, option('The map\'s gas in mole %, as in "methane=95, ethane=5".')] = None,
    molar_mass: Annotated[Text, option('In place of a composition, as in "18 g/mol".')] = None,
    compressibility: Annotated[float | None, option("Z at suction, with --molar-mass.", "NUMBER")] = None,
    isentropic_exponent: Annotated[float | None, option("k, with --molar-mass.", "NUMBER")] = None,
    standard_temperature: Annotated[Text, option("Of a standard flow, if not its unit's usual one.")] = None,
    standard_pressure: Annotated[Text, option("With --standard-temperature. By default 1 atm.")] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Read, fit and plot a compressor map.

    A file whose header states its units needs no option.
    """
    from station_model.maps import MapSpec
    from station_model.units import UnitError, parse_quantity

    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: end the name in {', '.join(_PICTURES)}.")
    given = {
        key: value
        for key, value in context.params.items()
        if key in MapSpec.model_fields and value is not None
    }
    shown = _from_station(file, given) if file.suffix.lower() == ".toml" else _from_file(given)
    if surge_margin is not None:
        try:
            shown = shown._replace(
                surge_margin=parse_quantity(surge_margin, "fraction"), margin_checked=False
            )
        except UnitError as error:
            raise InputError(f"--surge-margin: {error}.") from None
        if not 0 <= shown.surge_margin < 1:
            raise InputError(f'--surge-margin {surge_margin} is not between 0 and 100 %. Write it as "10 %".')

    report = _report(shown)
    if plot or not as_json:
        name = "-".join(filter(None, (file.stem, re.sub(r"[^\w-]", "_", compressor or ""))))
        path = plot or Path(f"{name}.map.png")
        try:
            _plot(shown, path, " ".join(filter(None, (file.name, compressor))))
            report["plot"] = str(path)
        except OSError as error:
            message = f"Cannot write {path}: {error.strerror}. Choose another place with --plot."
            if plot:
                raise InputError(message) from None
            report["warnings"].append(message)
    print(json.dumps(report, indent=2) if as_json else _text(report))
    for warning in report["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)


def _from_file(given: dict[str, Any]) -> _Shown:
    from pydantic import ValidationError

    from station_model.maps import MapSpec
    from station_model.maps.load import file_map
    from station_model.maps.reference import Reference
    from station_model.text import read_bytes
    from station_model.units import ATMOSPHERE

    given["file"] = str(given["file"])
    if "composition" in given:
        pairs = [
            re.fullmatch(r"\s*(.+?)\s*[=: ]\s*(\d*\.?\d+)\s*%?\s*", part)
            for part in re.split("[,;]", given["composition"])
        ]
        if not all(pairs):
            raise InputError('--composition: write it as "methane=95.5, ethane=4.5".')
        given["composition"] = {pair[1]: float(pair[2]) for pair in pairs if pair}
    try:
        spec = MapSpec(**given)
    except ValidationError as error:
        first = error.errors()[0]
        flag = "".join(f"--{str(key).replace('_', '-')}: " for key in first["loc"][:1])
        raise InputError(f"{flag}{first['msg'].removeprefix('Value error, ')}.") from None
    reference = Reference(spec, None, ATMOSPHERE, as_flags=True)
    return _Shown(*file_map(lambda name: read_bytes(Path(name)), reference))


def _from_station(file: Path, given: dict[str, Any]) -> _Shown:
    from station_model import load_station

    if others := sorted(set(given) - {"file", "compressor"}):
        raise InputError(
            f"With a station file, {others[0]} belongs in the compressor's map entry, not in an option."
        )
    units = {unit.name: unit for unit in load_station(file).sections}
    name = given.get("compressor", next(iter(units)) if len(units) == 1 else None)
    if name not in units:
        raise InputError(f"{file} has the compressors {', '.join(units)}. Choose one with --compressor.")
    return _Shown(units[name].map, units[name].map.basis, units[name].surge_margin, margin_checked=True)


def _report(shown: _Shown) -> dict[str, Any]:
    import numpy as np

    from station_model.maps.fit import speed_lines
    from station_model.maps.validation import leave_one_line_out, past_choke
    from station_model.units import RPM

    def span(values: np.ndarray) -> list[float]:
        return [float(f"{end:.10g}") for end in (np.nanmin(values), np.nanmax(values))]

    fitted = shown.map
    points, left_out = fitted.points, leave_one_line_out(fitted)
    narrow = [] if shown.margin_checked else past_choke(fitted, shown.surge_margin, fitted.speed_range)
    return {
        "points": len(points.speed),
        "speed_lines": len(speed_lines(points.speed)),
        "basis": shown.basis,
        "speed_rpm": None if fitted.vanes else span(points.speed / RPM),
        "vane_angle_deg": fitted.vanes and span(fitted.vanes.shown(points.speed).round(6)),
        "flow_m3_s": span(points.flow),
        "head_kj_kg": span(points.head / 1000),
        "efficiency": span(fitted.measured.efficiency),
        "head_rms_percent": round(100 * fitted.head_rms, 4),
        "efficiency_rms_points": round(100 * fitted.efficiency_rms, 4),
        "left_out_head_rms_percent": left_out and round(100 * left_out.head_rms, 4),
        "left_out_efficiency_rms_points": left_out and round(100 * left_out.efficiency_rms, 4),
        "notes": list(fitted.notes),
        "warnings": [*fitted.warnings, *narrow, *(left_out.warnings if left_out else ())],
        "plot": None,
    }


def _plot(shown: _Shown, path: Path, title: str) -> None:
    from station_model.maps.plot import plot_map

    with warnings.catch_warnings(action="ignore"):  # of letters in a file's name that the font lacks
        plot_map(shown.map, path, title=title, basis=shown.basis, surge_margin=shown.surge_margin)


def _text(report: dict[str, Any]) -> str:
    def span(key: str, scale: float, unit: str) -> str:
        ends = dict.fromkeys(f"{scale * end:.5g}" for end in report[key])
        return f"{' to '.join(ends)} {unit}"

    def errors(prefix: str) -> str | None:
        head, efficiency = report[f"{prefix}head_rms_percent"], report[f"{prefix}efficiency_rms_points"]
        return None if head is None else f"{head:.2f} % of head, {efficiency:.2f} points of efficiency (rms)"

    rows = [
        (
            "Points",
            f"{report['points']} on {report['speed_lines']} {'speed ' * bool(report['speed_rpm'])}line(s)",
        ),
        ("Basis", report["basis"] or "not stated"),
        ("Speed", report["speed_rpm"] and span("speed_rpm", 1, "rpm")),
        ("Vane angle", report["vane_angle_deg"] and span("vane_angle_deg", 1, "deg")),
        ("Flow", span("flow_m3_s", 1, "m3/s at suction")),
        ("Head", span("head_kj_kg", 1, "kJ/kg")),
        ("Efficiency", span("efficiency", 100, "%")),
        ("Fit", errors("")),
        ("Line left out", errors("left_out_")),
        *(("Note", note) for note in report["notes"]),
        ("Plot", report["plot"]),
    ]
    return "\n".join(f"{label:<15}{value}" for label, value in rows if value)
