"""The station's master, with each of its loops tuned for this plant."""

from typing import NamedTuple

from lowlevel import Master, Selector
from station_sim.network import Conditions, SteadyState
from station_sim.steady import SteadySolver


class _Tuning(NamedTuple):
    lag: float  # the plant's
    response: float  # wanted of the closed loop
    damping: float  # of the filter on the measurement


# Seconds, at a slowness of one.
_ON_FLOW = _Tuning(1.5, 10.0, 0.0)
_ON_PRESSURE = _Tuning(3.0, 15.0, 2.0)
_ON_PRESSURE_IN_SERIES = _Tuning(10.0, 20.0, 4.0)  # the volumes between the units fill one after another
_DEMAND_RAMP = 45.0
_NUDGE = 1e-5  # relative, for a slope

OUTER_LOOP = 2.0  # a loop is at least this many times slower than the one that it drives


def loop_gains(steady: SteadySolver, conditions: Conditions, state: SteadyState) -> list[float]:
    """The change in what each loop measures, for a unit change of the master's output."""
    network, gain, step = steady.network, steady.master_gain(conditions, state), _NUDGE * state.delivered
    here, beside = (network.measured(conditions, state.delivered + change) for change in (0.0, step))
    return [gain] + [gain * (b - a) / (step or 1.0) for a, b in zip(here[1:], beside[1:], strict=True)]


def tuned_master(
    steady: SteadySolver, conditions: Conditions, start: SteadyState, demand: float, gains: list[float]
) -> Selector:
    network = steady.network
    slowness, drive_lag = network.scenario.slowness, max(drive.lag for drive in network.drives)
    on_pressure = _ON_PRESSURE if network.topology.divides_flow else _ON_PRESSURE_IN_SERIES
    setpoints, loops = (demand, *network.scenario.override_setpoints), []
    for loop, setpoint, gain in zip(network.station.master.loops, setpoints, gains, strict=True):
        tuning = _ON_FLOW if loop.on_flow else on_pressure
        loops.append(
            Master(
                setpoint,
                start.master,
                network.master_range,
                gain=gain,
                lag=(tuning.lag + drive_lag) * slowness,
                response=max(tuning.response, OUTER_LOOP * drive_lag) * slowness,
                ramp_time=_DEMAND_RAMP * slowness,
                damping=tuning.damping * slowness,
            )
        )
    return Selector(loops)
