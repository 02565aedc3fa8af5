"""Why a tag cannot carry its signal, in words that say what to do."""

import math
import re
from collections.abc import Mapping

from asyncua import ua

from station_model import InputError, Signal, Station
from station_model.signals import ANALYSER, OVERRIDE_SIGNALS, STATION_DISPLAYS, STATION_SIGNALS, UNIT_SIGNALS
from station_model.units import Conversion, conversion
from supervisor.link.arrays import shared_array
from supervisor.link.structures import Layout, pick
from supervisor.link.tags import INTEGERS, Tag

_Type = ua.VariantType
_NUMBERS = {*INTEGERS, _Type.Float, _Type.Double}
_TYPES_FOR = {
    "flag": {*_NUMBERS, _Type.Boolean},
    "count": {*_NUMBERS, _Type.Boolean},
    "time": {*_NUMBERS, _Type.DateTime},
}
_STATION_ROLES = STATION_SIGNALS | OVERRIDE_SIGNALS | STATION_DISPLAYS
_MEMBERS_SHOWN = 30


def unusable(tag: Tag) -> str | None:
    """Why the tag cannot carry its signal at all."""
    variable, node, bit = tag.variable, tag.signal.node, tag.signal.bit
    if not variable.exists:
        return f"the server has no node {node!r}; `loadshare browse` lists those it has"
    if variable.status == "BadAttributeIdInvalid":
        return f"{node!r} is a folder or an object; name one of its variables"
    if variable.status in ("BadNotReadable", "BadUserAccessDenied"):
        return f"this user may not read {node!r}; grant it on the server"
    if problem := _wrong_member(tag) or _wrong_index(tag):
        return f"{node!r} {problem}"
    if tag.type is not None and tag.type not in _TYPES_FOR.get(tag.signal.kind, _NUMBERS):
        return f"{node!r} is a {tag.type.name}; name a tag that holds a number"
    bits = INTEGERS[tag.type].bits if tag.type in INTEGERS else 1 if tag.type == _Type.Boolean else None
    if bit is not None and bits is not None and bit >= bits:
        return f"{node!r} has no bit {bit}: it is a {(tag.type or _Type.Null).name}, and bits count from 0"
    return None


def _wrong_member(tag: Tag) -> str | None:
    kind = tag.variable.layout or tag.variable.type
    if kind == _Type.ExtensionObject:
        return "lies in a structure whose layout the server does not publish; give the member its own tag"
    for name in (step for step in tag.path if isinstance(step, str)):
        members = {member.name: member.type for member in kind.members} if isinstance(kind, Layout) else {}
        if name not in members:
            return f"names no member: there is no {name!r}, only {_listed(kind)}"
        kind = members[name]
    if isinstance(kind, Layout):
        return f"is a structure; add a dot and one of its members: {_listed(kind)}"
    return None


def _listed(kind: object) -> str:
    members = kind.members[:_MEMBERS_SHOWN] if isinstance(kind, Layout) else ()
    return ", ".join(repr(member.name) for member in members) or "a plain value"


def _wrong_index(tag: Tag) -> str | None:
    value = tag.variable.unpack(tag.variable.value)
    for step in (*tag.path, None):
        if value is None:
            break  # it is bad for now, so its shape cannot be told
        if not isinstance(step, int):
            if isinstance(value, list):
                return f"is an array of {len(value)}; add index = 0 for its first element"
        elif not isinstance(value, list | bytes):
            return "is not an array; remove its index"
        elif step >= len(value):
            return f"has no element {step}: it has {len(value)}, and index counts from 0"
        value = None if step is None else pick(value, (step,))
    return None


def unwritable(tag: Tag, station: Station) -> str | None:
    """Why a written signal's tag cannot take what we may write."""
    signal, kind = tag.signal, tag.type
    if tag.path and (len(tag.path) > 1 or tag.variable.layout or tag.variable.type == _Type.ByteString):
        return (
            f"{signal.node!r} can be read but not written, as it lies in a structure, a matrix or a string "
            "of bytes; give it a tag of its own, or an element of a plain array"
        )
    if not tag.variable.writable:
        return f"this user may not write {signal.node!r}; grant it on the server, or log in as a user who may"
    if tag.whole_only and isinstance(tag.variable.value, list) and len(tag.ours) < len(tag.variable.value):
        return shared_array(tag)
    if signal.unit_index is None or signal.is_display:
        return None
    unit = station.compressors[signal.unit_index]
    low, high = (-unit.max_bias, unit.max_bias) if signal.is_bias else unit.speed_range
    low, high = max(low, tag.bounds[0]), min(high, tag.bounds[1])
    if low > high:
        return (
            f"the range of {signal.node!r} holds no speed of speed_range; mend it in the file or the server"
        )
    for raw in (signal.from_si(low), signal.from_si(high)):
        if kind in INTEGERS and not INTEGERS[kind].min <= round(raw) <= INTEGERS[kind].max:
            return (
                f"{signal.node!r} is a {kind.name}, which cannot hold {raw:.0f}; "
                "use a wider or signed type, or another scaling"
            )
    return None


def misdirected(tag: Tag, tags: Mapping[str, Tag], station: Station) -> str | None:
    """Why a written signal's tag seems to be meant for something else."""
    place = tag.variable.node, tag.path
    others = [
        key for key, each in tags.items() if each is not tag and (each.variable.node, each.path) == place
    ]
    # A display signal gives way, so that it holds back no bias.
    if others := [key for key in others if tag.signal.is_display or not tags[key].signal.is_display]:
        return f"{tag.signal.address!r} is also the tag of {others[0]}; a written signal needs its own"
    return unit_conflict(station, tag)


def unfit_display(tag: Tag, tags: Mapping[str, Tag], station: Station) -> str | None:
    if tag.signal.kind == "count" and tag.signal.name != "counter" and tag.type == _Type.Boolean:
        return f"{tag.signal.node!r} is a Boolean, which cannot hold a code; use an integer"
    return unusable(tag) or misdirected(tag, tags, station) or unwritable(tag, station)


def read_unit(station: Station, signal: Signal, unit: str) -> Conversion | None:
    """`unit` as one that this signal could have."""
    roles = _STATION_ROLES if signal.unit_index is None else UNIT_SIGNALS
    like_bias = signal.name in ("bias", "applied_bias", "advised_bias")
    role = roles.get(station.shares if like_bias else signal.name, ANALYSER)
    try:
        return conversion(unit, role.kinds, atmosphere=station.atmosphere, molar_mass=station.gas.molar_mass)
    except (InputError, KeyError):
        return None


def unit_conflict(station: Station, tag: Tag, *, doubtful: bool = False) -> str | None:
    """How the tag's engineering unit contradicts the file's; or, with `doubtful`, may do so."""
    signal, shown = tag.signal, tag.variable.unit
    if not shown or shown == signal.unit:
        return None
    text = f'the server says "{shown}", and the file "{signal.unit}"'
    ours, theirs = read_unit(station, signal, signal.unit), read_unit(station, signal, shown)
    if signal.unit and (ours is None or not math.isclose(ours.scale, signal.scale, rel_tol=0.1)):
        return None  # scaled counts: the server's unit may be either the count's or the value's
    if ours is None or theirs is None or not signal.unit:
        vague = ("time",) if signal.unit else ("time", "fraction")  # a flag or a count may be given in these
        measured = (other for other in station.signals.values() if other.unit and other.kind not in vague)
        other_kind = any(read_unit(station, other, shown) for other in measured)
        return f"{text}: this tag measures something else" if other_kind else None
    if {ours.kind, theirs.kind} == {"mass_flow", "volume_flow"} and re.search(r"(?i)m[3³]|cf", signal.unit):
        # OPC UA's list of units has no standard cubic metre, so servers often show a plain one.
        return f"{text}: standard or actual volume?" if doubtful or theirs.kind == "mass_flow" else None
    if ours.kind != theirs.kind or not math.isclose(ours.scale, theirs.scale, rel_tol=1e-3):
        return f"{text}: wrong unit, or wrong tag"
    if math.isclose(ours.offset, theirs.offset, abs_tol=1e-3):
        return None
    if signal.kind != "pressure":
        return f"{text}: wrong unit"
    stated = theirs.offset or re.search(r"(?i)(bar|pa|psi)\W*a", shown)  # a plain "bar" may be either
    return f"{text}: gauge and absolute are mixed up" if stated else None


def unclear_flag(word: float) -> str:
    shown = f"{int(word)} (0x{int(word):X})" if word == int(word) and word > 0 else f"{word:g}"
    return f"reads {shown}, which is not 0, 1 or all ones; if it is a status word, add bit = N, from 0"


def narrower_limit(station: Station, reach: float) -> str:
    unit, size = station.bias_unit
    return (
        f"the tag's range is less than max_bias, so no bias goes beyond {abs(reach) / size:.6g} {unit} "
        "either way; widen the range, or lower max_bias"
    )
