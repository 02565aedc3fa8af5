"""Records of a trial on an invented plant, whose saving is known because we put it in."""

import math

import numpy as np

from station_model import signal_key
from supervisor.historian import Recorder
from supervisor.messages import Output, Reading, Status

POLL = 20.0
GAS_CONSTANT = 8.314462618
EVEN, UNEVEN = np.full(3, 1 / 3), np.array([0.43, 0.31, 0.26])


def true_values(station, flow, suction, discharge, shares, efficiency, losses=(0, 0, 0), temperature=288.0):
    """An ideal gas through three units of one efficiency from header to header."""
    gas = station.gas
    zr, sigma = gas.compressibility * GAS_CONSTANT / gas.molar_mass, 1 - 1 / gas.isentropic_exponent
    work = zr * temperature / sigma * ((discharge / suction) ** sigma - 1) / efficiency
    values = {"demand": flow, "delivered": flow, "enable": 1.0, "station_flow": flow}
    values |= {"suction_header": suction, "discharge_header": discharge}
    for unit, share, loss in zip(station.compressors, shares, losses, strict=True):
        ps, pd = suction * (1 - loss * (3 * share) ** 2), discharge * (1 + loss * (3 * share) ** 2)
        own = {
            "speed": unit.speed_range[1],
            "running": 1.0,
            "recycle_valve": 0.0,
            "flow": share * flow * zr * temperature / ps,
            "net_flow": share * flow,
            "suction_pressure": ps,
            "discharge_pressure": pd,
            "suction_temperature": temperature,
            "discharge_temperature": temperature + work * sigma / zr,
            "power": share * flow * work,
            "fuel": share * flow * work / 0.35,
        }
        values |= {signal_key(unit.name, name): value for name, value in own.items()}
    return values


def record(
    folder, station, seconds, saving=0.03, *, start=0.0, trial=True, seed=5, change=None, ramps=None, **plant
):
    """Demand and both headers swing by far more than the saving. `change(time, values)` may spoil a poll,
    and return its faults. `ramps` are the seconds that the biases take in and out; the saving follows them.
    """
    rng, share = np.random.default_rng(0), 0.0
    rise, fall = (POLL / seconds for seconds in ramps or (POLL, POLL))
    with Recorder(folder, station, write=True, trial=trial, seed=seed) as recorder:
        for time in np.arange(start, start + seconds + 1, POLL).tolist():
            off = recorder.trial_off()
            share = max(share - fall, 0.0) if off else min(share + rise, 1.0)
            flow = 600 * (1 + 0.03 * math.sin(time / 1100))
            suction, discharge = (
                45e5 * (1 + 0.02 * math.sin(time / 530)),
                66e5 * (1 + 0.02 * math.cos(time / 790)),
            )
            efficiency = 0.8 * (flow / 600) ** -0.2 / (1 - share * saving)
            values = true_values(
                station, flow, suction, discharge, EVEN + share * (UNEVEN - EVEN), efficiency, **plant
            )
            for key in values:
                if key.endswith(("power", "fuel")):
                    values[key] *= 1 + 0.003 * rng.standard_normal()
            faults = (change and change(time, values)) or ()
            values = {key: value for key, value in values.items() if key in station.signals} | {"clock": time}
            status = Status("trial_off" if off else "converged", "", True, (9.0 * share,) * 3, faults)
            recorder.record(Reading(time, time, values, trial_off=off), None, Output(None, True, status))
    return recorder.trial
