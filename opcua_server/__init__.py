"""Serves a simulated station over OPC UA."""

from opcua_server.security import MODES, POLICIES, Security, User
from opcua_server.server import StationServer

__all__ = ["MODES", "POLICIES", "Security", "StationServer", "User"]
