"""The work behind `loadshare simulate`."""

from loadshare.simulate.options import SecurityOptions, parse_pace
from loadshare.simulate.serve import serve

__all__ = ["SecurityOptions", "parse_pace", "serve"]
