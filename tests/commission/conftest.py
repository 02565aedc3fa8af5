from tests.link.conftest import plc, running_plc

__all__ = ["plc", "running_plc"]
