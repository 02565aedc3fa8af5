"""What a station's own controls hold equal across its units. Each kind is one file, listed here."""

from station_model.sharing import flow, position, power, speed, surge_distance, turbine_speed
from station_model.sharing.kind import Sharing, UnitState

__all__ = ["SHARINGS", "Sharing", "UnitState"]

SHARINGS: dict[str, Sharing] = {
    kind.SHARING.name: kind.SHARING for kind in (speed, surge_distance, flow, power, turbine_speed, position)
}
