"""Every unit's actuator gets the master's output as its position, plus the bias."""

from station_model.sharing.kind import Sharing, Uncertainty

SHARING = Sharing(
    name="position",
    baseline="equal positions",
    nominal=lambda unit: unit.position,
    uncertainty=Uncertainty(slope=0.01),
    bias_example="20 %",
    setpoint_range="position_range",
)
