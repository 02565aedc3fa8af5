"""Lists a server's variables, breadth first and within bounds."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from asyncua import ua

from station_model import InputError, Plant
from station_model.file.problems import Problems
from station_model.file.reader import MAX_BYTES, parse_toml
from station_model.text import decode
from supervisor.link.access import Access
from supervisor.link.browsing import local, neighbours
from supervisor.link.errors import LinkError
from supervisor.link.finding import node_id
from supervisor.link.nodes import Variable, describe, with_properties
from supervisor.link.session import Session, standard
from supervisor.link.structures import Layout, pick

_MOST_VISITED = 100_000
_FOLDERS_AT_ONCE = 100


@dataclass
class Listing:
    variables: list[dict[str, object]] = field(default_factory=list)
    cut_short: bool = False  # by a limit of ours
    unlisted: dict[str, str] = field(default_factory=dict)  # why the server did not list all of these folders

    @property
    def complete(self) -> bool:
        return not (self.cut_short or self.unlisted)


def plant_of(target: str) -> Plant:
    """From an endpoint, or from a file's [plant] table: the rest of the file need not be ready."""
    if "://" in target or not (Path(target).suffix.lower() == ".toml" or Path(target).is_file()):
        problems = Problems("The command line", "")
        table = {"endpoint": target, "security": "none"}
    else:
        try:
            with Path(target).open("rb") as file:
                text = decode(file.read(MAX_BYTES), target)
        except OSError as error:
            raise InputError(f"Cannot read {target}: {error.strerror}. Check its name and folder.") from None
        problems = Problems(target, text, {"folder": Path(target).parent})
        table = problems.table(parse_toml(text, target).get("plant", {}), ("plant",))
    plant = problems.validate(Plant, {"namespace": "unknown"} | table, ("plant",))
    problems.raise_any()
    assert plant is not None
    return plant


async def browse(plant: Plant, *, start: str | None, find: str, depth: int, limit: int) -> Listing:
    try:
        session = await _open(plant)
        try:
            root = standard(ua.ObjectIds.ObjectsFolder)
            if start:
                root = node_id(start, plant.namespace, session.namespaces)
                if not (await describe(session, [root]))[0].exists:
                    raise LinkError(f"the server has no node {start!r}")
            found, listing = await _walk(session, root, find.lower(), depth, limit)
            variables = await with_properties(session, await describe(session, list(found)))
        finally:
            await session.close()
    except LinkError as error:
        hint = "" if "it offers" not in str(error) else " in a file's [plant] table, and browse that file"
        raise InputError(f"Cannot browse {' or '.join(plant.endpoints)}: {error}{hint}.") from None
    rows = [_row(found[variable.node], variable, session.namespaces) for variable in variables]
    paths = set(found.values())
    members = [m for row, v in zip(rows, variables, strict=True) for m in _members(row, v, paths)]
    listed = sorted((rows + members)[:limit], key=lambda row: (row["namespace"], row["path"]))
    return Listing(listed, listing.cut_short or len(rows + members) > limit, listing.unlisted)


async def _open(plant: Plant) -> Session:
    """With the first server that answers."""
    for endpoint in plant.endpoints[:-1]:
        with suppress(LinkError):
            return await Session.open(Access(plant, endpoint))
    return await Session.open(Access(plant, plant.endpoints[-1]))


async def _walk(
    session: Session, root: ua.NodeId, find: str, depth: int, limit: int
) -> tuple[dict[ua.NodeId, str], Listing]:
    """Each variable's path, and what is missing. References may form loops."""
    unlisted: dict[str, str] = {}
    found: dict[ua.NodeId, str] = {}
    seen = {root, standard(ua.ObjectIds.Server)}
    level = [(root, "")]
    for remaining in range(depth, -1, -1):
        below = []
        for start in range(0, len(level), _FOLDERS_AT_ONCE):
            parents = level[start : start + _FOLDERS_AT_ONCE]
            children = await neighbours(session, [node for node, _ in parents], most=_MOST_VISITED)
            for (parent, above), (references, failure) in zip(parents, children, strict=True):
                if failure:
                    unlisted[above or parent.to_string()] = failure
                for reference in filter(_is_data, references):
                    node = local(reference)
                    if node in seen:
                        continue
                    path = f"{above}/{reference.BrowseName.Name}".removeprefix("/")
                    wanted = reference.NodeClass == ua.NodeClass.Variable and (
                        find in path.lower() or find in str(node.Identifier).lower()
                    )
                    if not remaining or len(seen) >= _MOST_VISITED or (wanted and len(found) == limit):
                        return found, Listing([], True, unlisted)
                    seen.add(node)
                    below.append((node, path))
                    if wanted:
                        found[node] = path
        level = below
    return found, Listing([], False, unlisted)


def _is_data(reference: ua.ReferenceDescription) -> bool:
    """Not a method, a type, a node of another server, or a standard property such as EURange."""
    is_property = reference.ReferenceTypeId == standard(ua.ObjectIds.HasProperty)
    return (
        reference.NodeClass in (ua.NodeClass.Object, ua.NodeClass.Variable)
        and not (is_property and reference.BrowseName.NamespaceIndex == 0)
        and not getattr(reference.NodeId, "ServerIndex", 0)
    )


def _members(row: dict[str, object], variable: Variable, paths: set[str]) -> Iterator[dict[str, object]]:
    """Those of a structure that have no node of their own. In an array, the first element stands for all."""
    value, first = variable.unpack(variable.value), ""
    if isinstance(value, list):
        value, first = pick(value, (0,)), "[0]"
    for names, member in variable.layout.leaves() if variable.layout else ():
        if (path := "/".join([f"{row['path']}{first}", *names])) not in paths:
            steps = "".join(f".{name}" if name.isidentifier() else f'."{name}"' for name in names)
            yield row | {
                "path": path,
                "node": f"{row['node']}{first}{steps}",
                "type": "ExtensionObject" if isinstance(member.type, Layout) else member.type.name,
                "access": "read" if variable.readable else "none",
                "value": _shown(pick(value, names)),
            }


def _shown(value: object) -> object:
    if isinstance(value, list | dict):
        return f"{len(value)} {'values' if isinstance(value, list) else 'members'}"
    return (
        value
        if value is None or (isinstance(value, int | float) and math.isfinite(value))
        else str(value)[:40]
    )


def _row(path: str, variable: Variable, namespaces: list[str]) -> dict[str, object]:
    index, value = variable.node.NamespaceIndex, _shown(variable.unpack(variable.value))
    return {
        "path": path,
        "node": variable.node.to_string().removeprefix(f"ns={index};"),
        "namespace": namespaces[index] if index < len(namespaces) else f"ns={index}",
        "type": variable.type.name if variable.type else None,
        "unit": variable.unit,
        "access": "/".join(["read"] * variable.readable + ["write"] * variable.writable) or "none",
        "value": value,
        "status": variable.status,
    }
