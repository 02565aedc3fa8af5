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
    of_flow = const.STATION_METER_ERROR if signal.unit_index is None else const.FLOW_METER_ERROR
    usual = const.METER_ERRORS.get(signal.kind, of_flow) * _order(station, signal)
    error = usual if stated is None else stated / 2  # a stated accuracy is a bound that 19 meters in 20 keep
    if signal.name == "power" and signal.unit_index is not None and checks_power(station, signal.unit_index):
        return math.hypot(
            error, const.BEARING_LOSS * _in_error_units(signal, rated_power(station, signal.unit_index))
        )
    return error


def gross_error(station: Station, signal: Signal) -> float:
    """The usual size of the error of a meter that has gone off, as a fraction of its reading."""
    if signal.kind == "fraction" and signal.name != "flow":  # no meter, but a controller's own figure
        return 0.0
    return const.GROSS_ERRORS.get(signal.kind, const.GROSS_ERROR) * _order(station, signal)


def only_witnesses(station: Station, signal: Signal) -> bool:
    """Whether it is a discharge temperature that the unit's power and flow meters could do without.

    It differs from them by the bearings' losses, so only its changes count: they tell a meter from a machine.
    """
    unit = signal.unit_index
    metered = unit is not None and station.signal(unit, "power") and not checks_power(station, unit)
    return signal.name == "discharge_temperature" and bool(metered)


def _order(station: Station, signal: Signal) -> int:
    return next((s.meter.order for s in station.sections if s.key("flow") == signal.key), 1)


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
