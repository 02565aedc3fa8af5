"""What kind of station each one of the fleet is. These are drawn once, however hard it is to size."""

from dataclasses import dataclass, replace

from station_sim.fleet.dice import Dice


@dataclass(frozen=True)
class Traits:
    """The fields are the keys of `station` in the fleet's `--json`. Shares are fractions."""

    layout: str
    units: int
    alike: bool
    sections: int
    shares: str
    controls: str
    linepack_h: float  # 0 for none
    drivers: str  # motors, turbines or mixed
    limit_controllers: bool
    wear: float  # 0 to 1 of the heaviest
    datasheet_error: float  # of head, common to all its units
    pipe_loss: float  # of the unit that loses most
    ripple: float
    demand_step: float
    slowness: float
    play: float
    deadband: float
    decision_delay_s: float
    meters: str  # good, ordinary, unstated or poor
    flow_meter: str  # volume, orifice or none
    power_meter: bool
    event: str  # none, trip or standstill
    bad_meter: str | None  # the name of a signal that goes off in one unit
    prices: str  # fixed; or changing every half hour, by a tariff or a signal
    override: str | None  # what a loop controls that can take the station from the main one
    actuator: str  # speed; or guide_vanes or suction_throttle, on its motors

    def has_motor(self, i: int) -> bool:
        return self.drivers == "motors" or (self.drivers == "mixed" and i % 2 == 1)

    def actuator_of(self, i: int) -> str:
        """Among unlike units under a sharing loop, every other one keeps a variable speed."""
        varies = not (self.alike or self.shares == "position") and i % 2 == 0
        return self.actuator if self.has_motor(i) and not varies else "speed"


def fleet_traits(seed: int, number: int) -> Traits:
    dice = Dice(seed, number, "traits")
    parallel = dice.chance(0.8)
    if parallel:
        units = dice.pick({2: 25, 3: 35, 4: 20, 5: 10, 6: 10})
        shares = dice.pick({"surge_distance": 35, "speed": 20, "turbine_speed": 20, "flow": 12, "power": 13})
        controls = dice.pick({"flow": 55, "discharge_pressure": 35, "suction_pressure": 10})
    else:
        units = dice.pick({2: 35, 3: 35, 4: 15, 5: 8, 6: 7})
        shares = dice.pick({"surge_distance": 30, "speed": 35, "turbine_speed": 15, "power": 20})
        controls = dice.pick({"flow": 25, "discharge_pressure": 60, "suction_pressure": 15})
    sections = 2 if dice.chance(0.1) and parallel else 1
    drivers = dice.pick({"motors": 45, "turbines": 30, "mixed": 25})
    drivers = "turbines" if shares == "turbine_speed" else drivers
    flow_meter = dice.pick({"volume": 65, "orifice": 30, "none": 5})
    if shares == "flow" or (flow_meter == "none" and sections > 1):
        flow_meter = "volume"
    power_meter = dice.chance(0.8) or shares == "power" or flow_meter == "none"
    event = "trip" if dice.chance(0.25) and (parallel or units > 2) else "none"

    mishaps = Dice(seed, number, "mishaps")
    if mishaps.chance(0.07) and parallel and event == "none":
        event = "standstill"
    bad_meter = mishaps.pick(
        {
            "flow": 60 * (flow_meter != "none"),
            "power": 15 * power_meter,
            "discharge_pressure": 8,
            "suction_pressure": 7,
            "suction_temperature": 10,
        }
    )
    traits = Traits(
        layout="parallel" if parallel else "serial",
        units=units,
        alike=dice.chance(0.6) or sections > 1,
        sections=sections,
        shares=shares,
        controls=controls,
        linepack_h=round(dice.between(1, 6), 1) * dice.chance(0.4 if controls == "flow" else 0.8),
        drivers=drivers,
        limit_controllers=dice.chance(0.8),
        wear=round(dice.between(0.2, 1), 2) * dice.chance(0.85),
        datasheet_error=round(dice.around(0.15 if dice.chance(0.2) else 0.03), 3),
        pipe_loss=round(dice.between(0.03, 0.1) if dice.chance(0.35) else dice.between(0.01, 0.03), 3),
        ripple=round(dice.between(0, 0.005), 4),
        demand_step=round(dice.between(0.03, 0.12), 3),
        slowness=round(dice.scale(0.5, 4), 2),
        play=round(dice.between(0, 0.004), 4) * dice.chance(0.6),
        deadband=round(dice.between(0, 0.004), 4) * dice.chance(0.6),
        decision_delay_s=round(dice.between(0, 20)),
        meters=dice.pick({"good": 35, "ordinary": 35, "unstated": 20, "poor": 10}),
        flow_meter=flow_meter,
        power_meter=power_meter,
        event=event,
        bad_meter=bad_meter if mishaps.chance(0.12) else None,
        prices=mishaps.pick({"fixed": 30, "tariff": 35, "signal": 35}) if drivers == "mixed" else "fixed",
        override=None,
        actuator="speed",
    )
    on_a_pipeline = controls != "flow" or traits.linepack_h
    if on_a_pipeline and Dice(seed, number, "selector").chance(0.2):
        traits = replace(traits, override="discharge_pressure" if controls == "flow" else "flow")
    fixing = Dice(seed, number, "actuator")
    share = {"motors": 0.5, "mixed": 0.25 * (shares != "speed"), "turbines": 0}[drivers]
    if parallel and sections == 1 and fixing.chance(share):
        actuator = fixing.pick({"guide_vanes": 55, "suction_throttle": 45})
        by_position = shares == "speed" or (drivers == "motors" and fixing.chance(0.25))
        traits = replace(traits, actuator=actuator, shares="position" if by_position else shares)
    return traits
