"""What turns a shaft and sets its load. Each kind is listed here, by its actuator or by its setpoint."""

from station_model import Station
from station_model.actuators import Actuator, GuideVanes, SuctionThrottle
from station_sim.drives.base import Drive, Governor, LoadLine
from station_sim.drives.fixed import FixedSpeedDrive, ThrottledDrive
from station_sim.drives.speed import SpeedByPosition, SpeedDrive
from station_sim.drives.turbine import TwoShaftTurbine

__all__ = ["DRIVE_METERS", "Drive", "Governor", "LoadLine", "drive_kind"]

_BY_ACTUATOR: dict[type[Actuator], type[Drive]] = {
    GuideVanes: FixedSpeedDrive,
    SuctionThrottle: ThrottledDrive,
}
_BY_SETPOINT: dict[str, type[Drive]] = {
    "speed_range": SpeedDrive,
    "position_range": SpeedByPosition,
    "turbine_speed_range": TwoShaftTurbine,
}
DRIVE_METERS = {
    name for kinds in (_BY_ACTUATOR, _BY_SETPOINT) for kind in kinds.values() for name in kind.meters
}


def drive_kind(station: Station, i: int) -> type[Drive]:
    varying = _BY_SETPOINT[station.sharing.setpoint_range or "speed_range"]
    return _BY_ACTUATOR.get(type(station.compressors[i].actuator), varying)
