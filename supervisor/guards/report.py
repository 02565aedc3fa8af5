"""How a check raises a fault."""

from typing import Protocol


class Report(Protocol):
    """Says that a fault of the table holds now. `what` is the signal or the unit, in words."""

    def __call__(
        self, code: str, what: str = "", *, unit: str | None = None, detail: str = "", linger: float = 0.0
    ) -> None: ...
