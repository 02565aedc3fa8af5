"""What a server says of its own fitness to serve (OPC UA part 4, 6.6.2.4.2)."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from asyncua import ua

from supervisor.link.session import attribute, good, standard

REQUEST = [
    attribute(standard(number))
    for number in (ua.ObjectIds.Server_ServerStatus_State, ua.ObjectIds.Server_ServiceLevel)
]
_STATES = {state.value: state.name for state in ua.ServerState}
# Service levels: 0 is maintenance, 1 is no data, up to 199 is degraded and the rest are healthy.
_NO_DATA, _HEALTHY = 1, 200


class Health(NamedTuple):
    state: str = "Running"
    level: int = 0  # simple servers leave it at 0, so it counts only between the servers of a pair

    @classmethod
    def of(cls, results: Sequence[ua.DataValue]) -> Self:
        """From the answers to `REQUEST`. A server that does not tell its state is taken to run."""
        state, level = map(good, results)
        name = _STATES.get(state, "Unknown") if isinstance(state, int) else "Running"
        return cls(name, level if isinstance(level, int) else 0)

    @property
    def running(self) -> bool:
        return self.state == "Running"

    @property
    def has_data(self) -> bool:
        return self.level > _NO_DATA

    @property
    def healthy(self) -> bool:
        return self.level >= _HEALTHY
