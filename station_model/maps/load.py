"""From a station file's `map` entry to a fitted map."""

import csv
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from station_model.errors import InputError
from station_model.maps.fit import fit_map
from station_model.maps.gaslib import GasLibFile
from station_model.maps.model import CompressorMap
from station_model.maps.quadratic import quadratic_map
from station_model.maps.reference import Reference
from station_model.maps.spec import MapSpec
from station_model.units import ATMOSPHERE, conversion


def load_map(
    spec: MapSpec,
    folder: str | Path,
    gas: Any,
    *,
    speed_range: tuple[float, float] | None = None,
    atmosphere: float = ATMOSPHERE,
    read: Callable[[str], bytes] | None = None,
) -> CompressorMap:
    """Read and fit a map. `read` gives the bytes of each of `spec.files`, in place of the disk."""
    reference = Reference(spec, gas, atmosphere)
    if not spec.file:
        return quadratic_map(spec, reference, speed_range)
    try:
        data = read(spec.file) if read else (Path(folder) / spec.file).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the map {spec.file}: {error.strerror}.") from None
    if spec.file.endswith(".cs"):
        file = GasLibFile(data, spec.file)
        return file.compressor(spec.compressor or file.ids[0]).map
    if not spec.basis:
        raise InputError(f'The map {spec.file} needs basis = "isentropic" or "polytropic".')
    header, *rows = (row for row in csv.reader(data.decode("utf-8-sig").splitlines()) if row)
    columns = {}
    for title, values in zip(header, np.array(rows, float).T, strict=True):
        name, unit = re.split(r"\s*[\[\]]", title.strip())[:2]
        kind = {"flow": "volume_flow", "efficiency": "fraction"}.get(name, name)
        columns[name] = conversion(unit, kind).to_si(values)
    return fit_map(columns["speed"], columns["flow"], columns["head"], columns["efficiency"], spec.basis)
