"""What the control room's own screens are told: the display signals' values."""

from station_model import Station, signal_key
from supervisor.accounting.statement import possible_now, saving_now
from supervisor.core.faults import FAULTS
from supervisor.core.states import STATES
from supervisor.messages import Status


def display_values(station: Station, status: Status) -> dict[str, float]:
    """In SI, by key. What is not known is left out, and then written as 0."""
    alarms = [FAULTS[fault.code] for fault in status.faults if not fault.normal and fault.code in FAULTS]
    values: dict[str, float] = {
        "state": STATES[status.state].number,
        "fault": alarms[0].number if alarms else 0,
    }
    for key, figure in (("saving", saving_now), ("possible_saving", possible_now)):
        if key in station.displays and status.entry and (saving := figure(status.entry)):
            as_power = station.displays[key].kind == "power"
            values[key] = saving.shaft.value if as_power else saving.percent.value / 100
    insight = status.insight
    advice = insight.lineup if insight else None
    stopped = {fault.unit for fault in status.faults if fault.code == "unit_stopped"}
    stopped = (stopped | set(advice.stop)) - set(advice.start) if advice else stopped
    for i, unit in enumerate(station.compressors):
        values[signal_key(unit.name, "advised_running")] = unit.name not in stopped
        if insight and not any(alarm.blinds for alarm in alarms):
            values[signal_key(unit.name, "advised_bias")] = insight.best_biases[i]
    return values
