from tests.accounting.conftest import command

__all__ = ["command"]
