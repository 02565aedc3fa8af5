"""What a value's status code says about believing it."""

from asyncua import ua

from station_model import Signal
from station_model.signals import MASTERS, SETPOINTS
from supervisor.messages import Quality

_CODE = 0xFFFF0000  # the rest are flags
_LIMITS = 0x300
_LOW = 0x100
_LIMIT_WORDS = {_LOW: "at its low limit", 0x200: "at its high limit", 0x300: "held constant"}
_BY_HAND = (ua.StatusCodes.GoodLocalOverride, ua.StatusCodes.GoodEdited)
# The plant acts on these as they stand, whoever has set them.
_SETTINGS = (*SETPOINTS, *MASTERS, "clock")
# These reach an end in normal work, and are then still true.
_MAY_SATURATE = ("recycle_valve", "applied_bias", "position")


def quality_of(status: ua.StatusCode, signal: Signal, *, at_rest: bool) -> Quality:
    """`at_rest`: the value is that of a stopped machine, whose transmitter is rightly at its low limit."""
    if not status.value:
        return Quality.GOOD
    if not status.is_good():
        return Quality.UNCERTAIN if status.is_uncertain() else Quality.BAD
    if signal.written or signal.kind == "flag" or signal.name in _SETTINGS:
        return Quality.GOOD
    code, limit = status.value & _CODE, status.value & _LIMITS
    if code in _BY_HAND:
        return Quality.OVERRIDDEN
    if signal.name in _MAY_SATURATE or (at_rest and limit == _LOW):
        return Quality.GOOD
    return Quality.LIMITED if limit or code == ua.StatusCodes.GoodClamped else Quality.GOOD


def name_of(status: ua.StatusCode) -> str:
    """asyncua knows a code only while none of its flags is set."""
    return ua.StatusCode(ua.UInt32(status.value & _CODE)).name


def in_words(status: ua.StatusCode) -> str:
    limit = _LIMIT_WORDS.get(status.value & _LIMITS)
    return f"{name_of(status)}, but {limit}," if limit and status.is_good() else name_of(status)
