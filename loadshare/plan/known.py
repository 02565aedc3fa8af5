"""What the records know: the machines as they were learned, and which of them run."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor.model.corrections import Corrections, lossless
from supervisor.plan.bulk import Machines
from supervisor.plan.commitment import Start
from supervisor.plan.constants import PLANNED_DEVIATIONS
from supervisor.plan.duty import Outlook

_DATASHEETS = "The machines are their datasheets, with no pipe losses"


class Known(NamedTuple):
    machines: Machines
    outlook: Outlook  # for the gas as it was learned
    start: Start | None
    learned: bool
    sentence: str


def from_datasheets(station: Station, outlook: Outlook) -> Known:
    sentence = f"{_DATASHEETS}. Give --data-dir to plan with what `loadshare run` has learned."
    return Known(Machines(station, lossless(station)), outlook, None, False, sentence)


def from_records(station: Station, outlook: Outlook, data_dir: Path) -> Known:
    from supervisor.historian import History
    from supervisor.model import saved
    from supervisor.model.estimator import Estimator
    from supervisor.model.station import StationModel
    from supervisor.plan.cost import doubted

    history, estimator = History(data_dir), Estimator(station)
    start, state = _start(station, history.lineup(), outlook.edges[0]), history.learned(station)
    if state:
        saved.restore(estimator, state)
    if not estimator.windows:
        sentence = f"{_DATASHEETS}: {data_dir} holds nothing that was learned of them."
        return from_datasheets(station, outlook)._replace(start=start, sentence=sentence)
    # The estimator learns a heavier gas as temperatures that read high.
    cooler = 1 - estimator.meter_errors()["molar mass"]
    duties = [
        replace(duty, headers=duty.headers._replace(temperature=cooler * duty.headers.temperature))
        for duty in outlook.duties
    ]
    busiest = max(duties, key=lambda duty: duty.headers.flow)
    sentence = f"The machines are as learned from {estimator.windows:,} steady states. "
    sentence += "One that never ran is its datasheet, with more doubt."
    machines, covariance = Machines(station, estimator.corrections), estimator.covariance
    if station.topology.divides_flow and not {"suction_header", "discharge_header"} <= station.signals.keys():
        sentence += " The pipes' losses are a guess: map suction_header and discharge_header to learn them."
        # Room for all that they might be would keep a further unit running all the time.
        kept = Corrections(np.ones_like(machines.corrections.array)).changed(suction_loss=0, discharge_loss=0)
        covariance = covariance * np.outer(kept.array, kept.array)
    machines = doubted(StationModel(station), machines, covariance, busiest, PLANNED_DEVIATIONS)
    return Known(machines, replace(outlook, duties=duties), start, True, sentence)


def _start(station: Station, lineup: dict[str, tuple[bool, float | None]], time: float) -> Start | None:
    if not any(unit.name in lineup for unit in station.compressors):
        return None
    running, switched = zip(
        *(lineup.get(unit.name, (False, None)) for unit in station.compressors), strict=True
    )
    return Start(
        np.array(running), np.array([np.inf if at is None else max(time - at, 0.0) for at in switched])
    )
