"""A scenario: a station file, and the truth about that station which a supervisor never sees."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from station_model import CompressorMap, Station
from station_model.errors import InputError
from station_sim.faults import Fault
from station_sim.files import find_file, merged, on_its_base, read_file
from station_sim.instruments import Instrument
from station_sim.market import PriceChange
from station_sim.reader import read_tables
from station_sim.spec import Demand, Headers, Reporting, SectionTruth, Settings, UnitTruth, Wander


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    station: Station
    settings: Settings
    headers: Headers
    rated_flow: float
    units: tuple[UnitTruth, ...]
    true_maps: tuple[CompressorMap, ...]  # by section
    demands: tuple[Demand, ...]
    instruments: Mapping[str, Instrument]  # by signal key, for every transmitter, mapped or not
    faults: tuple[Fault, ...]
    document: Mapping[str, Any]  # the file's tables
    station_document: Mapping[str, Any]
    folder: Path
    wander: Wander = field(default_factory=Wander)
    reporting: Reporting = field(default_factory=Reporting)
    sections: tuple[SectionTruth, ...] = ()  # of all the units; one with no sections stands for its own
    prices: tuple[PriceChange, ...] = ()
    override_setpoints: tuple[float, ...] = ()

    @property
    def description(self) -> str:
        return self.settings.description

    @property
    def duration(self) -> float:
        return self.settings.duration

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def period(self) -> float:
        return self.settings.period

    @property
    def start(self) -> float:
        """The Unix time at which it begins, by which a tariff goes."""
        return self.settings.start.timestamp()

    @property
    def slowness(self) -> float:
        return self.settings.slowness

    def vary(
        self,
        overrides: Mapping[str, Any] | None = None,
        *,
        method: str | None = None,
        duration: float | None = None,
        seed: int | None = None,
        signals: Iterable[str] = (),
        without: Iterable[str] = (),
        faults: Sequence[Fault] | None = None,
        demands: Sequence[tuple[float, ...]] | None = None,
    ) -> "Scenario":
        """A copy with changes. `overrides` holds tables as in the file; see `merged`.

        `signals` and `without` map or unmap signals by name. `faults` and `demands` (seconds, SI) replace
        the scenario's own.
        """
        overrides, signals, without = overrides or {}, list(signals), list(without)
        settings: dict[str, Any] = {
            "signals": [name for name in (*self.settings.signals, *signals) if name not in without],
            "without": [name for name in (*self.settings.without, *without) if name not in signals],
        }
        if duration is not None:
            settings["duration"] = f"{float(duration)!r} s"
        if seed is not None:
            settings["seed"] = seed
        changes = {"scenario": settings} | ({"station": {"method": method}} if method else {})
        varied = build_scenario(merged(merged(self.document, changes), overrides), self.folder, self.name)
        if faults is None:
            faults = varied.faults if "fault" in overrides else self.faults
        if demands is None:
            demands = varied.demands if "demand" in overrides else self.demands
        for fault in faults:
            fault.check(varied.station)
        steps = tuple(sorted((Demand(*step) for step in demands), key=lambda step: step.at))
        if not steps or steps[0].at != 0 or not all(0 < step.value < math.inf for step in steps):
            raise InputError("The demands must start at time zero, and every value must be above zero.")
        return replace(varied, faults=tuple(faults), demands=steps)

    def write_station(self, folder: Path | str, endpoint: str | None = None, **plant: Any) -> Path:
        """Save the station file and its maps for `loadshare run`, with these `[plant]` keys changed."""
        folder = Path(folder)
        document = merged(
            self.station_document, {"plant": plant | ({"endpoint": endpoint} if endpoint else {})}
        )
        names: dict[str, str] = {}
        for written in self.station.files:
            name = Path(written).name
            names[written] = f"{len(names)}-{name}" if name in names.values() else name

        def renamed(table: dict[str, Any]) -> dict[str, Any]:
            if "section" in table:
                return table | {"section": [renamed(section) for section in table["section"]]}
            return table | {
                "map": {k: names[v] if k.endswith("file") else v for k, v in table["map"].items()}
            }

        document["compressor"] = [renamed(unit) for unit in document["compressor"]]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for written, data in self.station.files.items():
                (folder / names[written]).write_bytes(data)
            (folder / "station.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{folder}: cannot save the station file: {error.strerror}") from None
        return folder / "station.toml"


def read_scenario(name_or_path: str | Path) -> Scenario:
    """A bundled scenario by its name, or a scenario file."""
    path = find_file(name_or_path, Path())
    document, text = read_file(path)
    return _build(document, path.resolve().parent, path.stem, str(path), text)


def build_scenario(document: Mapping[str, Any], folder: Path | str = ".", name: str = "scenario") -> Scenario:
    """A scenario from the tables of its file. Its maps are looked for in `folder`."""
    return _build(on_its_base(document, Path(folder), name), Path(folder), name, name, "")


def _build(document: Mapping[str, Any], folder: Path, name: str, source: str, text: str) -> Scenario:
    read = read_tables(document, folder, source, text)
    return Scenario(
        *(name, read.station, read.truth.scenario, read.truth.headers, read.rated_flow, read.units),
        *(read.true_maps, read.demands, read.instruments, read.faults, document, read.station_document),
        *(
            folder,
            read.truth.wander,
            read.truth.reporting,
            read.sections,
            read.prices,
            read.override_setpoints,
        ),
    )
