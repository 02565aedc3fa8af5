"""From a station file's `map` entry to a fitted map."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from station_model.errors import InputError
from station_model.gas import Gas
from station_model.maps.gaslib import GasLibFile, is_gaslib
from station_model.maps.model import CompressorMap
from station_model.maps.quadratic import quadratic_map
from station_model.maps.reference import Reference
from station_model.maps.spec import MapSpec
from station_model.text import read_bytes
from station_model.thermo import Basis
from station_model.units import ATMOSPHERE

if TYPE_CHECKING:  # actuators are made of maps
    from station_model.actuators import Actuator


def _gaslib_map(data: bytes, reference: Reference) -> CompressorMap:
    spec = reference.spec
    if spec.basis == "polytropic":
        raise InputError(f"{spec.file} is a GasLib file, and those are isentropic. Remove the basis.")
    file = GasLibFile(data, str(spec.file))
    fitted = file.compressor(spec.compressor or file.ids[0]).map
    if spec.compressor or len(file.ids) == 1:
        return fitted
    choice = f"{reference.settings('compressor', value=file.ids[1])}. It has {', '.join(file.ids)}."
    if not reference.as_flags:
        raise InputError(f"{spec.file} has several compressors. Choose one, as in {choice}")
    note = f"This is the file's first compressor. See another with {choice}"
    return replace(fitted, notes=(note, *fitted.notes))


def file_map(read: Callable[[str], bytes], reference: Reference) -> tuple[CompressorMap, Basis | None]:
    """The map in a file of any kind, and its basis if that is stated."""
    from station_model.maps.tabular import tabular_map  # loads pyarrow

    spec = reference.spec
    if is_gaslib(data := read(str(spec.file))):
        return _gaslib_map(data, reference), "isentropic"
    if spec.compressor:
        raise InputError(f"{spec.file} is not a GasLib file, so it has no compressor {spec.compressor!r}.")
    return tabular_map(lambda name: data if name == spec.file else read(name), reference)


def load_map(
    spec: MapSpec,
    folder: str | Path,
    gas: Gas | None,
    *,
    speed_range: tuple[float, float] | None = None,
    atmosphere: float = ATMOSPHERE,
    read: Callable[[str], bytes] | None = None,
    actuator: "Actuator | None" = None,
) -> CompressorMap:
    """Read and fit a map. Raises InputError.

    `gas` is the station's, for a map that names none. `speed_range` is the unit's, for quadratics that
    state none. `read` gives the content of each of `spec.files`, in place of the disk.
    `actuator` is the unit's, where its speed is fixed.
    """
    from station_model.actuators import GuideVanes

    reference = Reference(spec, gas, atmosphere, actuator=actuator)
    if not spec.file:
        fitted = quadratic_map(spec, reference, speed_range)
    else:
        fitted, basis = file_map(read or (lambda name: read_bytes(Path(folder) / name)), reference)
        if basis is None:
            raise InputError(
                f"{spec.file} does not say whether its head and efficiency are polytropic or isentropic. "
                'Add basis = "polytropic" or "isentropic", as the datasheet says.'
            )
    if isinstance(actuator, GuideVanes) and not fitted.vanes:
        raise InputError("A unit with guide vanes needs its map as points, with a line for each angle.")
    return replace(fitted, warnings=(*fitted.warnings, *reference.notes()), accuracy=spec.accuracy)
