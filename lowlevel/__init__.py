"""What a station's own control system does: its loops, and the bias gate."""

from lowlevel.antisurge import AntiSurge
from lowlevel.gate import BiasGate
from lowlevel.limiter import LimitController
from lowlevel.master import Master
from lowlevel.pi import PI
from lowlevel.selector import Selector
from lowlevel.sharing import LoadSharing
from lowlevel.speed import SpeedLoop

__all__ = ["PI", "AntiSurge", "BiasGate", "LimitController", "LoadSharing", "Master", "Selector", "SpeedLoop"]
