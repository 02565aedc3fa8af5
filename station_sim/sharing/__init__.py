"""How the plant's controls split the load. The biases add to the setpoints, or a slow loop works on them."""

from station_sim.network import Network
from station_sim.sharing.direct import DirectSharing, Place
from station_sim.sharing.position import PositionSharing
from station_sim.sharing.trimmed import TrimmedSharing

__all__ = ["DirectSharing", "Place", "sharing_of"]


def sharing_of(network: Network) -> DirectSharing:
    if network.station.shares == "position":
        return PositionSharing(network)
    return TrimmedSharing(network) if network.station.sharing.trims else DirectSharing(network)
