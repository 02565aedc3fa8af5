"""What a station's own control system does: master, speed and anti-surge loops, and the bias gate."""

from lowlevel.antisurge import AntiSurge
from lowlevel.gate import BiasGate
from lowlevel.master import Master
from lowlevel.pi import PI
from lowlevel.speed import SpeedLoop

__all__ = ["PI", "AntiSurge", "BiasGate", "Master", "SpeedLoop"]
