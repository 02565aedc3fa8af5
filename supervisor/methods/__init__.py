"""Ways to choose the next loads. The cycle around them, with its guards and its ramp, is the same for all."""

from collections.abc import Callable

from station_model import Station
from supervisor.methods.learning import Learning
from supervisor.methods.situation import Choice, Method, Situation

__all__ = ["METHODS", "Choice", "Method", "Situation"]

METHODS: dict[str, Callable[[Station], Method]] = {
    "learning": Learning,
}
