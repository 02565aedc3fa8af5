"""A bias tag's range on the server may be narrower than `max_bias`. Plans must then keep inside it."""

from collections.abc import Mapping
from dataclasses import replace

import tomli_w

from station_model import Station, restore_station
from station_model.file.reader import parse_toml

_SAME = 1e-6  # a range comes back from a Float or from another unit this far off


def narrower(station: Station, limits: Mapping[int, float]) -> dict[int, float]:
    return {i: most for i, most in limits.items() if most < station.compressors[i].max_bias * (1 - _SAME)}


def narrowed(station: Station, limits: Mapping[int, float]) -> Station:
    """The station with these as `max_bias`, where they are less."""
    if not (limits := narrower(station, limits)):
        return station
    # Through its source, which the records keep, so that a replay has the same limits.
    document, signals = parse_toml(station.source, station.path), dict(station.signals)
    unit, size = station.bias_unit
    for i, most in limits.items():
        document["compressor"][i]["max_bias"] = f"{abs(most) / size!r} {unit}"
        signals[station.bias_key(i)] = replace(signals[station.bias_key(i)], narrows_bias=True)
    rebuilt = restore_station(tomli_w.dumps(document), station.files, station.path)
    return replace(station, compressors=rebuilt.compressors, signals=signals, source=rebuilt.source)
