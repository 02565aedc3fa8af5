"""What a station is: units of measure, gas, maps, the station file and its signals. SI throughout."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from station_model.drivers import Driver
    from station_model.errors import InputError
    from station_model.file.edges import InfluxDB, Plant, Records, Tuning
    from station_model.file.history import HistoryFormat
    from station_model.file.reader import load_station, parse_station, restore_station
    from station_model.gas import Gas
    from station_model.maps import CompressorMap, MapSpec, fit_map, load_map, read_gaslib
    from station_model.prices import Prices
    from station_model.signals import Signal, signal_key
    from station_model.station import Compressor, Station
    from station_model.thermo import LocalGas
    from station_model.units import RPM, Conversion, conversion, parse_quantity

__all__ = [
    "RPM",
    "Compressor",
    "CompressorMap",
    "Conversion",
    "Driver",
    "Gas",
    "HistoryFormat",
    "InfluxDB",
    "InputError",
    "LocalGas",
    "MapSpec",
    "Plant",
    "Prices",
    "Records",
    "Signal",
    "Station",
    "Tuning",
    "conversion",
    "fit_map",
    "load_map",
    "load_station",
    "parse_quantity",
    "parse_station",
    "read_gaslib",
    "restore_station",
    "signal_key",
]

_MODULES = (
    "errors",
    "thermo",
    "units",
    "gas",
    "signals",
    "prices",
    "drivers",
    "file.edges",
    "file.history",
    "maps",
    "station",
    "file.reader",
)


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command can import the error type without numpy and pydantic.
    for module in _MODULES if name in __all__ else ():
        if (value := getattr(import_module(f"{__name__}.{module}"), name, None)) is not None:
            globals()[name] = value
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
