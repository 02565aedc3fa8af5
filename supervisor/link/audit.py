"""Asks with each poll whether tags are still what they were, since a new program need not end the session."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Self

from asyncua import ua

from supervisor.link.browsing import Ancestry, ancestry_of, still_holds
from supervisor.link.session import Session, attribute, good, standard
from supervisor.link.tags import Tag


class Audit:
    """`request` rides with the poll's read. `types` adds their data types to their names."""

    def __init__(self, session: Session, tags: Collection[Tag], *, types: bool) -> None:
        self._session = session
        self._variables = list({tag.variable.node: tag.variable for tag in tags}.values())
        self._ancestry: Ancestry = {}
        self.request = [attribute(standard(ua.ObjectIds.Server_NamespaceArray))]
        self._expected: list[object] = [session.namespaces]
        for variable in self._variables:
            self.request.append(attribute(variable.node, ua.AttributeIds.BrowseName))
            self._expected.append(variable.name)
            if types:
                self.request.append(attribute(variable.node, ua.AttributeIds.DataType))
                self._expected.append(variable.declared)

    async def with_folders(self) -> Self:
        """Numbered tags of one name are told apart only by their folders. That costs a second request."""
        named = [
            (v.node, v.name.Name)
            for v in self._variables
            if v.name and not isinstance(v.node.Identifier, str)
        ]
        counts = Counter(name for _, name in named)
        self._ancestry = await ancestry_of(self._session, [node for node, name in named if counts[name] > 1])
        return self

    async def passes(self, results: Sequence[ua.DataValue]) -> bool:
        same = all(now in (None, was) for now, was in zip(map(good, results), self._expected, strict=True))
        return same and (not self._ancestry or await still_holds(self._session, self._ancestry))
