"""Ways to choose the next loads. The cycle around them, with its guards and its ramp, is the same for all."""

from collections.abc import Callable

from station_model import Station
from supervisor.methods.datasheet import Datasheet
from supervisor.methods.equal_surge_distance import EqualSurgeDistance
from supervisor.methods.equal_turndown import EqualTurndown
from supervisor.methods.feasible import Feasible
from supervisor.methods.feedback import Feedback
from supervisor.methods.learning import Learning
from supervisor.methods.modifier import Modifier
from supervisor.methods.situation import Choice, Method, Situation
from supervisor.methods.two_step import TwoStep

__all__ = ["METHODS", "Choice", "Method", "Situation"]

# A station file may name the last four. The baselines before them are for `loadshare bench`.
METHODS: dict[str, Callable[[Station], Method]] = {
    "equal-surge-distance": EqualSurgeDistance,
    "equal-turndown": EqualTurndown,
    "datasheet": Datasheet,
    "two-step": TwoStep,
    "modifier": Modifier,
    "feasible": Feasible,
    "feedback": Feedback,
    "learning": Learning,
}
