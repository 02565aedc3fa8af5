"""The schedule of an on/off trial. Its seed fixes every block, so recording the seed records them all."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from station_model.file.edges import TrialSettings

_SLICE = 60.0  # s, about
_SLICES = 4, 30  # the fewest and the most in either part of a block


class Block(NamedTuple):
    """Times are seconds since the trial began."""

    pair: int  # from 1
    on: bool
    start: float
    settled: float
    stop: float


@dataclass(frozen=True)
class Schedule:
    """Each `pair_every` seconds hold one pair of blocks. Between two pairs the biases are on."""

    seed: int
    block: float
    settle: float
    pair_every: float

    @classmethod
    def of(cls, settings: TrialSettings, seed: int) -> Self:
        return cls(seed, settings.block, settings.settling, settings.pair_every or 2 * settings.block)

    @property
    def places(self) -> int:
        """At how many times in its period a pair may begin."""
        return int(self.pair_every / self.block + 1e-9) - 1

    def slice_edges(self) -> tuple[np.ndarray, int]:
        """In seconds since a block began, and how many slices come before its settled part."""
        before, after = (
            int(np.clip(round(seconds / _SLICE), *_SLICES))
            for seconds in (self.settle, self.block - self.settle)
        )
        unsettled = np.linspace(0.0, self.settle, before, endpoint=False)
        return np.r_[unsettled, np.linspace(self.settle, self.block, after + 1)], before

    def pair_at(self, time: float) -> int:
        return int(max(time, 0.0) // self.pair_every) + 1

    def pair(self, number: int) -> tuple[Block, Block]:
        """In the order of time. The draw is a hash, which an auditor can repeat in any language."""
        draw = int.from_bytes(hashlib.sha256(f"{self.seed}:{number}".encode()).digest()[:8])
        start, on_first = (
            (number - 1) * self.pair_every + draw // 2 % self.places * self.block,
            bool(draw % 2),
        )
        first, second = (
            Block(number, on, at, at + self.settle, at + self.block)
            for on, at in ((on_first, start), (not on_first, start + self.block))
        )
        return first, second

    def is_off(self, time: float) -> bool:
        return any(not b.on and b.start <= max(time, 0.0) < b.stop for b in self.pair(self.pair_at(time)))

    def next_switch(self, time: float) -> float:
        first, off = self.pair_at(time), self.is_off(time)
        edges = (edge for k in (first, first + 1) for b in self.pair(k) for edge in (b.start, b.stop))
        return next(edge for edge in edges if edge > time and self.is_off(edge + self.block / 2) != off)
