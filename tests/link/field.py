"""A stranger's station: two worn compressors in parallel. Its physics shares no code with ours.

Its bias gate is the crudest that works: it keeps old values in its tags, so a heartbeat alone revives them.
"""

import math
import random
from dataclasses import dataclass

import tomli_w
from scipy.optimize import minimize_scalar

NAMESPACE = "urn:example:hilltop"
NAMES = ("C-101", "C-102")
MAX_BIAS, RATE, WATCHDOG = 500.0, 20.0, 10.0  # rpm, rpm/s, plant seconds
BRISK = {"upset_limit": "1 %"}  # tuning with which a first bias takes half as many polls

SUCTION, DISCHARGE, INLET = 16e5, 23.2e5, 293.15
GAS_CONSTANT, EXPONENT = 0.95 * 8314.46 / 17.5, 1.29
DENSITY = SUCTION / (GAS_CONSTANT * INLET)
HEAD = GAS_CONSTANT * INLET / (1 - 1 / EXPONENT) * ((DISCHARGE / SUCTION) ** (1 - 1 / EXPONENT) - 1)
RATED_SPEED, RATED_FLOW, RATED_HEAD = 9000.0, 3.0, 50e3
PSI, POUND, HORSEPOWER = 6894.757, 0.45359237, 745.69987

# name -> (unit, type)
STATION_TAGS = {
    "demand": ("lb/min", "Float"),
    "delivered": ("lb/min", "Float"),
    "master_speed": ("rpm", "Float"),
    "enable": (None, "Boolean"),
    "heartbeat": (None, "Int16"),
    "clock": ("s", "UInt32"),
}
UNIT_TAGS = {
    "speed": ("rpm", "UInt16"),
    "flow": ("ACFM", "Float"),
    "suction_pressure": ("psig", "Float"),
    "discharge_pressure": ("psig", "Float"),
    "suction_temperature": ("degF", "Float"),
    "power": ("hp", "Float"),
    "speed_bias": ("rpm", "Float"),
}
TAGS = STATION_TAGS | {f"{unit}.{name}": tag for unit in NAMES for name, tag in UNIT_TAGS.items()}
NUMBERS = {key: 6001 + i for i, key in enumerate(TAGS)}
BIASES = tuple(f"{unit}.speed_bias" for unit in NAMES)


def head_share(x):
    """Of the rated head, at `x` times the rated flow for the speed."""
    return 1 - 0.45 * (x - 1) - 0.5 * (x - 1) ** 2


def efficiency(x):
    return 0.82 - 0.9 * (x - 1) ** 2


@dataclass
class Machine:
    head: float  # against the datasheet
    points_lost: float
    speed: float = 9200.0
    applied: float = 0.0

    def flow(self):
        share = HEAD / (self.head * RATED_HEAD * (self.speed / RATED_SPEED) ** 2)
        x = 0.55 + math.sqrt(max(0.45**2 + 2 * (1 - share), 0))
        return x * RATED_FLOW * self.speed / RATED_SPEED

    def power(self):
        x = self.flow() / RATED_FLOW * RATED_SPEED / self.speed
        return self.flow() * DENSITY * HEAD / (efficiency(x) - self.points_lost)

    def power_for(self, flow):
        def missed(speed):
            return (Machine(self.head, self.points_lost, speed).flow() - flow) ** 2

        speed = minimize_scalar(missed, bounds=(8600, 10500), method="bounded").x
        return Machine(self.head, self.points_lost, speed).power()


class Field:
    def __init__(self, *, absolute=False, noise=0.002):
        self.absolute = absolute  # the written tags are speed setpoints
        self.noise, self._random = noise, random.Random(1)
        self.machines = [Machine(0.94, 0.0), Machine(1.0, 0.08)]
        self.master, self.demand = 9200.0, self.delivered()
        self.time, self._beat_at, self._beat = 0, -math.inf, 0
        self.equal_speed_power = self.power()
        self.tags = dict.fromkeys(TAGS, 0) | {"enable": True}
        self.worst_upset = 0.0
        self._measure()

    @property
    def applied(self):
        return [machine.applied for machine in self.machines]

    def delivered(self):
        return DENSITY * sum(machine.flow() for machine in self.machines)

    def power(self):
        return sum(machine.power() for machine in self.machines)

    def best_power(self):
        (one, other), total = self.machines, self.demand / DENSITY

        def power(flow):
            return one.power_for(flow) + other.power_for(total - flow)

        return minimize_scalar(power, bounds=(0.42 * total, 0.58 * total), method="bounded").fun

    def step(self):
        """One second."""
        if self.tags["heartbeat"] != self._beat:
            self._beat, self._beat_at = self.tags["heartbeat"], self.time
        self.time += 1
        is_open = self.tags["enable"] and self.time - self._beat_at <= WATCHDOG
        for machine, key in zip(self.machines, BIASES, strict=True):
            wanted = (self.tags[key] - self.master * self.absolute) if is_open else 0.0
            rate = RATE if is_open else RATE / 10
            step = min(max(wanted, -MAX_BIAS), MAX_BIAS) - machine.applied
            machine.applied += min(max(step, -rate), rate)
        error = 1 - self.delivered() / self.demand
        self.master += 0.01 * RATED_SPEED * error
        for machine in self.machines:
            machine.speed += 0.25 * (self.master + machine.applied - machine.speed)
        self.worst_upset = max(self.worst_upset, abs(error))
        self._measure()

    def _measure(self):
        def noisy(value, share=1.0):
            return value * self._random.gauss(1, share * self.noise)

        self.tags |= {
            "demand": self.demand / POUND * 60,
            "delivered": noisy(self.delivered()) / POUND * 60,
            "master_speed": self.master,
            "clock": self.time,
        }
        for name, machine in zip(NAMES, self.machines, strict=True):
            self.tags |= {
                f"{name}.speed": round(noisy(machine.speed, 0.1)),
                f"{name}.flow": noisy(machine.flow()) * 60 / 0.3048**3,
                f"{name}.suction_pressure": (noisy(SUCTION) - 101325) / PSI,
                f"{name}.discharge_pressure": (noisy(DISCHARGE) - 101325) / PSI,
                f"{name}.suction_temperature": noisy(INLET, 0.1) * 1.8 - 459.67,
                f"{name}.power": noisy(machine.power()) / HORSEPOWER,
            }


def write_station(folder, endpoint, *, plant=(), signals=(), unit=(), displays=(), tuning=(), absolute=False):
    """The station file. `plant` changes keys of [plant], and `signals` those of the signals that it names.

    `unit` changes keys of the first unit, and `displays` adds display signals.
    """

    def signal(key):
        unit = TAGS[key][0]
        return {"node": f"i={NUMBERS[key]}"} | ({"unit": unit} if unit else {}) | dict(signals).get(key, {})

    rows = ["speed [rpm],flow [m3/s],head [kJ/kg],efficiency [%]"]
    for speed in range(7500, 10501, 750):
        for x in (0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3):
            n = speed / RATED_SPEED
            head = RATED_HEAD * n**2 * head_share(x) / 1e3
            rows.append(f"{speed},{x * RATED_FLOW * n:.4f},{head:.3f},{100 * efficiency(x):.2f}")
    written = {"speed_bias": "speed_setpoint"} if absolute else {}
    document = {
        "station": {"name": "Hilltop", "layout": "parallel"},
        "gas": {"molar_mass": "17.5 g/mol", "compressibility": 0.95, "isentropic_exponent": EXPONENT},
        "plant": {"endpoint": endpoint, "namespace": NAMESPACE, "security": "none", "poll": "2 ms"}
        | dict(plant),
        "signals": {key: signal(key) for key in STATION_TAGS},
        "compressor": [
            {
                "name": unit,
                "map": {"file": "map.csv", "basis": "isentropic"},
                "speed_range": ["7500 rpm", "10500 rpm"],
                "surge_margin": "10 %",
                "max_bias": f"{MAX_BIAS} rpm",
                "max_bias_rate": f"{RATE} rpm/s",
                "signals": {written.get(name, name): signal(f"{unit}.{name}") for name in UNIT_TAGS},
            }
            for unit in NAMES
        ],
    }
    document["compressor"][0] |= dict(unit)
    document |= {"tuning": dict(tuning)} if tuning else {}
    for key, tag in dict(displays).items():
        owner, _, name = key.rpartition(".")
        (document["compressor"][NAMES.index(owner)] if owner else document)["signals"][name] = tag
    (folder / "map.csv").write_text("\n".join(rows))
    (folder / "station.toml").write_text(tomli_w.dumps(document))
    return folder / "station.toml"
