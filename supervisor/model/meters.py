"""How far off the meters are expected to be before anything is learned: standard deviations."""

import math

from station_model import Signal, Station
from station_model.sections import Section
from supervisor.model import constants as const
from supervisor.model.corrections import HOT, SOME_PRESSURE, USUAL_AIR, design_work, rated_power

FLOW_BACK_OFF = (
    2.0  # times `flow_doubt`: where the corner at a control line is that round, plans keep this clear
)


def meter_error(station: Station, signal: Signal) -> float:
    """A fraction of the reading, or SI where the station file states an amount."""
    stated = signal.accuracy_absolute if signal.accuracy_absolute is not None else signal.accuracy
    if signal.unit_index is None:
        usual = const.METER_ERRORS.get(signal.kind, const.STATION_METER_ERROR)
    elif signal.name == "flow":
        [order] = (section.meter.order for section in station.sections if section.key("flow") == signal.key)
        usual = order * const.FLOW_METER_ERROR
    else:
        usual = const.METER_ERRORS.get(signal.kind, const.FLOW_METER_ERROR)
    error = usual if stated is None else stated / 2  # a stated accuracy is a bound that 19 meters in 20 keep
    if signal.name == "power" and signal.unit_index is not None and checks_power(station, signal.unit_index):
        return math.hypot(
            error, const.BEARING_LOSS * _in_error_units(signal, rated_power(station, signal.unit_index))
        )
    return error


def checks_power(station: Station, unit_index: int) -> bool:
    """Whether the temperature rise is believed beside the power meter, which also counts the bearings."""
    shaft = station.shaft(unit_index)
    heated = any(section.key("discharge_temperature") in station.signals for section in shaft)
    return heated and (len(shaft) > 1 or not shaft[0].meter.kind)


def flow_doubt(station: Station, section: Section) -> float:
    """Of a flow that comes from the power and the temperature rise, as a fraction. Zero if it is metered."""
    if section.meter.kind:
        return 0.0
    power = station.signals[section.key("power")]
    doubts = [meter_error(station, power) / _in_error_units(power, rated_power(station, section.unit_index))]
    rise = design_work(section) / station.gas.local(SOME_PRESSURE, USUAL_AIR, SOME_PRESSURE).cp
    for name in ("suction_temperature", "discharge_temperature"):
        signal = station.signals[section.key(name)]
        doubts.append(meter_error(station, signal) * HOT / _in_error_units(signal, HOT) / rise)
    return math.hypot(*doubts)


def _in_error_units(signal: Signal, reading: float) -> float:
    return 1.0 if signal.accuracy_absolute is None else reading
