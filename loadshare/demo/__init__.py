"""The simulator, its OPC UA server and the supervisor together, over a real loopback connection."""

from loadshare.demo.demo import Demo, watchable_speed
from loadshare.referee import Standing
from loadshare.demo.summary import summary

__all__ = ["Demo", "Standing", "summary", "watchable_speed"]
