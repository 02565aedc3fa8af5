"""Units of measure as plants write them, converted to SI once, at the edge."""

import math
import re
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any, NamedTuple

from station_model.errors import InputError
from station_model.thermo import GAS_CONSTANT

__all__ = ["ATMOSPHERE", "KINDS", "RPM", "Conversion", "UnitError", "conversion", "parse_quantity"]

RPM = 2 * math.pi / 60  # rad/s
ATMOSPHERE = 101325.0  # Pa
GRAVITY = 9.80665  # m/s², for head given as a height

# kind: (its SI unit, units to suggest in a message)
KINDS = {
    "speed": ("1/s", "rpm, 1/min, rad/s"),
    "speed_rate": ("1/s**2", "rpm/s, rpm/min"),
    "pressure": ("Pa", "bara, barg, kPa, kPag, psia, psig"),
    "differential_pressure": ("Pa", "mbar, kPa, inH2O, mmH2O"),
    "temperature": ("K", "degC, degF, K"),
    "temperature_difference": ("K", "K, degC, degF"),
    "mass_flow": ("kg/s", "kg/s, t/h, lb/min"),
    "volume_flow": ("m**3/s", "m3/h, m3/s, ACFM"),
    "standard_flow": ("mol/s", "Nm3/h, Sm3/h, MMSCFD"),
    "head": ("J/kg", "kJ/kg, m, ft, ft-lbf/lbm"),
    "power": ("W", "kW, MW, hp"),
    "fraction": ("", "%, fraction"),
    "fraction_rate": ("1/s", "%/min, %/h"),
    "time": ("s", "s, ms, min, h, d"),
    "molar_mass": ("kg/mol", "g/mol, kg/kmol"),
    "energy": ("J", "MWh, GJ, MMBtu"),
    "mass_per_energy": ("kg/J", "kg/MWh, g/kWh, kg/GJ"),
    "size": ("byte", "MB, GB"),
    "angle": ("rad", "deg, rad"),
    "length": ("m", "m, mm"),
    "area": ("m**2", "m2"),
    "volume": ("m**3", "m3"),
    "mass": ("kg", "kg, t"),
    "density": ("kg/m**3", "kg/m3"),
    "energy_price": ("1/J", "EUR/MWh, USD/MMBtu"),
    "mass_price": ("1/kg", "EUR/t"),
}
_CURRENCY_SIGNS = {"€": "EUR", "$": "USD", "£": "GBP"}

_POUND = 0.45359237  # kg
_NORMAL = (273.15, 101325.0)
_STANDARD = (288.15, 101325.0)
_US_STANDARD = ((60 + 459.67) / 1.8, 101325.0)
_MULTIPLES = {"": 1.0, "k": 1e3, "M": 1e6, "MM": 1e6, "e3": 1e3, "e6": 1e6}
_PER_TIME = {"s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}

# Plant spellings, in lower case, and what pint calls them. Pint alone reads "kw" as nothing,
# "C" as coulomb and "ton" as the short ton.
_WORDS = {
    word: name
    for name, words in {
        "degC": "c °c degc deg_c oc celsius",
        "degF": "f °f degf deg_f of fahrenheit",
        "degR": "r °r degr deg_r rankine",
        "K": "k °k degk deg_k kelvin",
        "percent": "% pct percent",
        "revolution/minute": "rpm",
        "(1000*revolution/minute)": "krpm",
        "revolution/second": "rps",
        "revolution": "rev u tr",
        "kilowatt": "kw",
        "kWh": "kwh",
        "MWh": "mwh",
        "GJ": "gj",
        "kJ": "kj knm kilojoule",
        "J": "joule",
        "hp": "hp bhp ghp shp",
        "Btu": "btu",
        "megaBtu": "mmbtu",
        "Pa": "pa",
        "kPa": "kpa",
        "MPa": "mpa",
        "bar": "bar",
        "mbar": "mbar",
        "psi": "psi",
        "kg": "kg",
        "kgf": "kgf",
        "kmol": "kmol kgmol kgmole",
        "(453.59237*mol)": "lbmol lbmole",
        "lb": "lb lbm lbs",
        "lbf": "lbf",
        "tonne": "t te tonne tonnes",
        "tonne/hour": "tph",
        "hour": "h hr hrs hour",
        "minute": "min mins minute",
        "second": "s sec secs second",
        "day": "d day",
        "Hz": "hz",
        "ft": "ft",
        "m**3": "m3 am3 acm",
        "m**2": "m2",
        "cm**2": "cm2",
        "ft**3": "ft3 cf acf",
        "ft**3/minute": "cfm acfm icfm",
        "ft**3/second": "cfs acfs",
        "ft**3/hour": "cfh acfh",
        "m**3/hour": "cmh acmh m3h",
    }.items()
    for word in words.split()
}
# Pint takes as long to start as all the rest of reading a station file, so
# the commonest units are answered without it.
# A test holds this table to pint's own answers.
_COMMON = {
    "speed": {"rpm": RPM, "rad/s": 1.0, "1/min": 1 / 60},
    "speed_rate": {"rpm/s": RPM},
    "pressure": {
        "Pa": 1.0,
        "kPa": 1e3,
        "MPa": 1e6,
        "bar": 1e5,
        "mbar": 100.0,
        "psi": _POUND * GRAVITY / 0.0254**2,
    },
    "mass_flow": {"kg/s": 1.0, "kg/h": 1 / 3600, "t/h": 1 / 3.6, "lb/min": _POUND / 60},
    "volume_flow": {"m3/s": 1.0, "m3/min": 1 / 60, "m3/h": 1 / 3600, "ACFM": 0.3048**3 / 60},
    "head": {"J/kg": 1.0, "kJ/kg": 1e3, "MJ/kg": 1e6},
    "power": {"W": 1.0, "kW": 1e3, "MW": 1e6, "hp": 550 * 0.3048 * _POUND * GRAVITY},
    "molar_mass": {"g/mol": 1e-3, "kg/mol": 1.0, "kg/kmol": 1e-3},
    "energy": {"kWh": 3.6e6, "MWh": 3.6e9, "GJ": 1e9},
    "mass_per_energy": {"kg/MWh": 1 / 3.6e9, "g/kWh": 1 / 3.6e9, "kg/GJ": 1e-9},
    "fraction_rate": {"%/s": 0.01, "%/min": 0.01 / 60, "%/h": 0.01 / 3600},
    "size": {"MB": 1e6, "GB": 1e9},
    "area": {"m2": 1.0},
    "volume": {"m3": 1.0},
    "time": {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "mass": {"kg": 1.0, "t": 1e3},
    "length": {"m": 1.0, "mm": 1e-3, "ft": 0.3048},
    "density": {"kg/m3": 1.0},
}
_COMMON_TEMPERATURES = {"K": (1.0, 0.0), "°C": (1.0, 273.15), "°F": (1 / 1.8, 459.67 / 1.8)}
_NUMBER = r"[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ANGLE = r"rp[ms]|rev|rad|deg|turn|cycle|^(r|u|tr)/"
_AMBIGUOUS = r"\b(tons?|mt|mbtu|gal|gallons?)\b"  # each differs between countries or trades
_THOUSANDS = re.compile(r"(?:[x*]? ?(?:1000|10\^3|103|1e3)[ *]|k(?=[ai]?cfm))(.+)", re.I)  # 103 was 10³
_PRESSURE = re.compile(r"(m?bar|[hkm]?pa|psi|atm|kgf?/cm2)[ _-]?\(?(g|gauge|ü|a|abs|absolute)?\)?", re.I)
_DIFFERENCE = re.compile(r"(m?bar|[hkm]?pa|psi|kgf?/cm2)[ _-]?\(?(d|diff|dp)?\)?", re.I)
_WATER_COLUMN = re.compile(r'(in|"|mm)(?:ch(?:es)?)?[ ._]*(?:h[2₂]o|w\.?[cgs]\.?|of water)', re.I)


class UnitError(InputError, ValueError):
    """A unit or quantity that cannot be read. The caller adds the file and the place."""


class Conversion(NamedTuple):
    """si = raw * scale + offset, on numbers and arrays."""

    kind: str
    scale: float
    offset: float = 0.0

    def to_si(self, raw: Any) -> Any:
        return raw * self.scale + self.offset

    def from_si(self, si: Any) -> Any:
        return (si - self.offset) / self.scale


def conversion(
    unit: str,
    kinds: str | Iterable[str],
    *,
    atmosphere: float = ATMOSPHERE,
    molar_mass: float | None = None,
    standard: tuple[float, float] | None = None,
) -> Conversion:
    """Read `unit` as the first of `kinds` that it fits, or raise UnitError.

    A standard flow becomes mol/s of ideal gas, or a mass flow where `molar_mass` is given.
    `standard` (K, Pa) replaces the usual reference conditions of Nm3, Sm3 and scf.
    """
    kinds = (kinds,) if isinstance(kinds, str) else tuple(kinds)
    text = _tidy(unit)
    for kind in kinds if len(text) <= 60 else ():
        found = _convert(text, kind, atmosphere, standard)
        if found and kind == "standard_flow" and molar_mass is not None:
            return Conversion("mass_flow", found[0] * molar_mass)
        if found:
            return Conversion(kind, *found)
    wanted = " or ".join(kind.replace("_", " ") for kind in kinds)
    examples = ", ".join(KINDS[kind][1] for kind in kinds)
    raise UnitError(f"{unit[:60]!r} is not a unit of {wanted}; use one such as {examples}")


def parse_quantity(
    text: object,
    kind: str,
    *,
    atmosphere: float = ATMOSPHERE,
    molar_mass: float | None = None,
    standard: tuple[float, float] | None = None,
) -> float:
    """The SI value of text such as "5200 rpm". Only a fraction may be a bare number."""
    number, unit = split_quantity(text, kind)
    found = conversion(unit, kind, atmosphere=atmosphere, molar_mass=molar_mass, standard=standard)
    return found.to_si(number)


def split_quantity(text: object, kind: str) -> tuple[float, str]:
    """The number and the unit of "5200 rpm"; `kind` shapes the advice when either is missing."""
    example = KINDS[kind][1].split(",")[0]
    written = str(text).strip().replace("−", "-")
    match = re.fullmatch(rf"({_NUMBER})\s*(.*)", written, re.S) if len(written) <= 100 else None
    if match is None or not math.isfinite(number := float(match[1].replace("_", ""))):
        raise UnitError(f'{written[:60]!r} is not a number with a unit, such as "10 {example}"')
    if re.match(r"[,.'’]\d|\d{3}\b", match[2]):
        raise UnitError(f"{written!r}: write the number with a decimal point and no thousands mark")
    if not match[2] and kind != "fraction":
        raise UnitError(f'{written} needs a unit, such as "{written} {example}"')
    return number, match[2]


def currency_of(unit: str) -> str | None:
    """The three-letter currency of a unit such as "EUR" or "€/MWh"; None where it has none."""
    written = _tidy(unit).partition("/")[0]
    code = _CURRENCY_SIGNS.get(written, written.upper())
    return code if re.fullmatch("[A-Z]{3}", code) else None


def _tidy(unit: str) -> str:
    text = " ".join(unit.split()).translate(str.maketrans("³²º˚·⋅×", "32°°***"))
    text = text.replace("℃", "°C").replace("℉", "°F").replace("⁻¹", "-1")
    text = re.sub(r"(?i)(m|ft)(?:\^|\*\*)([23])", r"\1\2", text)
    text = re.sub(r"(?i)(°|\bdeg(?:rees?)?\.?) ?([cfkr])\b", r"°\2", text)
    text = re.sub(r"(?i) ?(/|\bper\b|_per_) ?", "/", text)
    return re.sub(r"(?i)^(?:1?/(min|s)|(min|s)\^?-1)$", lambda m: f"1/{m[1] or m[2]}".lower(), text)


def _convert(
    text: str, kind: str, atmosphere: float, standard: tuple[float, float] | None
) -> tuple[float, float] | None:
    if kind.endswith("flow") and (thousands := _THOUSANDS.fullmatch(text)):
        found = _convert(thousands[1], kind, atmosphere, standard)
        return found and (1000 * found[0], found[1])
    if kind == "angle":  # pint takes any plain number for one
        degrees = re.fullmatch(r"°|deg(rees?)?\.?", text.lower())
        return (math.pi / 180, 0.0) if degrees else (1.0, 0.0) if text == "rad" else None
    if kind.endswith("_price"):
        bought = _measure(text.partition("/")[2], kind.removesuffix("_price")) if currency_of(text) else None
        return bought and (1 / bought[0], 0.0)
    if kind == "volume_flow":
        text = re.sub(r"(?i)^act(ual)?[ ._]+| act(ual)?\.?$", "", text)
    lower, volume = text.lower(), _standard_volume(text)
    if volume is not None:
        rate, (temperature, pressure) = volume[0], standard or volume[1]
        return (rate * pressure / (GAS_CONSTANT * temperature), 0.0) if kind == "standard_flow" else None
    if kind == "fraction":
        if lower in ("", "-", "1", "frac", "fraction", "decimal", "0-1", "pu", "mol/mol"):
            return 1.0, 0.0
        percent = re.fullmatch(
            r"(mole?[ -]?)?(%|pct|percent|percentage)( ?mole?| ?(of )?(rated|design|nominal))?", lower
        )
        return (0.01, 0.0) if percent else (1e-6, 0.0) if lower == "ppm" else None
    if kind in ("speed", "speed_rate"):
        # 1/min and Hz count revolutions here; pint would count radians.
        if re.search("%|pct|percent", lower) or not (
            found := _measure(re.sub(r"(?i)^r/", "rev/", text), kind)
        ):
            return None
        return found[0] * (1 if re.search(_ANGLE, lower) else 2 * math.pi), 0.0
    if kind == "pressure" and (match := _PRESSURE.fullmatch(text)):
        found = _measure(re.sub(r"(?i)kg/", "kgf/", match[1]), kind)
        gauge = (match[2] or "").lower() in ("g", "gauge", "ü")
        return found and (found[0], atmosphere if gauge else 0.0)
    if kind == "differential_pressure":
        if column := _WATER_COLUMN.fullmatch(text):
            return (0.0254 if column[1].lower() in ("in", '"') else 1e-3) * 1000 * GRAVITY, 0.0
        match = _DIFFERENCE.fullmatch(text)
        return _measure(re.sub(r"(?i)kg/", "kgf/", match[1]), "pressure") if match else None
    if kind == "head":
        text = re.sub(r"(?i)^polytropic_head_", "", text).replace("KILO_JOULE", "kJ")  # eCalc's longer names
        text = re.sub(r"(?i)^met(er|re)s?(_liquid_column)?$", "m", text)
        text = re.sub(r"(?i)^(ft|n)[ .*-]?(lbf?|m)/", lambda m: "N*m/" if m[1] in "Nn" else "ft*lbf/", text)
        text = re.sub(r"(?i)^lbf?[ .*-]?ft/", "ft*lbf/", text)
        text = re.sub(r"(?i)^(kgf?[ .*-]?m|m[ .*-]?kgf?)/kg$", "m", text)
        if height := _measure("m" if text == "M" else text, "length"):
            return height[0] * GRAVITY, 0.0
    found = _measure(text, kind)
    return (found[0], 0.0) if found and kind == "temperature_difference" else found


def _standard_volume(text: str) -> tuple[float, tuple[float, float]] | None:
    """m³/s and the usual reference conditions, where `text` is a flow in standard volumes."""
    per = r"(?:/(s|sec|min|h|hr|hour|d|day)|([smhd]))"
    if match := re.fullmatch(rf"(|k|mm|m|e3|e6) ?(?:(n|s|std ?)m3|(n|s)cm){per}", text, re.I):
        multiple = _MULTIPLES[match[1].upper() if match[1].lower() in ("m", "mm") else match[1].lower()]
        reference = _NORMAL if (match[2] or match[3]).lower() == "n" else _STANDARD
        return multiple / _PER_TIME[(match[4] or match[5])[0].lower()], reference
    if match := re.fullmatch(rf"(|k|m|mm)scf{per}", text, re.I):
        # In the gas trade M is a thousand cubic feet, and MM a million.
        multiple = {"": 1.0, "k": 1e3, "m": 1e3, "mm": 1e6}[match[1].lower()]
        return multiple * 0.3048**3 / _PER_TIME[(match[2] or match[3])[0].lower()], _US_STANDARD
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _spell(word: re.Match[str]) -> str:
    if word[0].lower() == "mw":  # nobody compresses gas with milliwatts
        return "MW"
    return f"({_WORDS[word[0].lower()]})" if word[0].lower() in _WORDS else word[0]


def _measure(text: str, kind: str) -> tuple[float, float] | None:
    """Scale and offset from `text` to the SI unit of `kind`."""
    if text in _COMMON_TEMPERATURES:
        return _COMMON_TEMPERATURES[text] if kind.startswith("temperature") else None
    if own := next((own for own, units in _COMMON.items() if text in units), None):
        return (_COMMON[own][text], 0.0) if own == kind else None
    return _ask_pint(text, kind)


@lru_cache(maxsize=1024)
def _ask_pint(text: str, kind: str) -> tuple[float, float] | None:
    # Pint evaluates what it is given, so only products of names with small powers reach it.
    name = r"[^\W\d][\w°]*|°\w+|%"
    factor = rf"\(?(?:{name})(?:(?:\^|\*\*)-?\d)?\)?"
    if not re.fullmatch(rf"(?:1|{factor})(?:[ */]{factor}){{0,5}}", text) or re.search(
        _AMBIGUOUS, text, re.I
    ):
        return None
    registry = _registry()
    try:
        spelt = re.sub(name, _spell, text)
        if kind.startswith("temperature"):
            zero, one = (registry.Quantity(x, spelt.strip("()")).to("K").magnitude for x in (0.0, 1.0))
            return round(one - zero, 12), zero
        scale = float(registry.Quantity(spelt).to(KINDS[kind][0]).magnitude)
    except Exception:  # pint's parser raises many unrelated types
        return None
    return (scale, 0.0) if 0 < scale < math.inf else None
