"""Random draws, and how a scenario file spells them."""

import math
import zlib
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

Choice = TypeVar("Choice")


class Dice:
    """One stream of draws for each topic of each station, so that a new topic changes no other's."""

    def __init__(self, seed: int, number: int, topic: str) -> None:
        self._rng = np.random.default_rng([seed, number, zlib.crc32(topic.encode())])

    def between(self, low: float, high: float) -> float:
        return float(self._rng.uniform(low, high))

    def around(self, most: float) -> float:
        return self.between(-most, most)

    def scale(self, low: float, high: float) -> float:
        """Evenly spread in its logarithm."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def chance(self, share: float) -> bool:
        return self.between(0, 1) < share

    def index(self, count: int) -> int:
        return int(self._rng.integers(count))

    def pick(self, weights: Mapping[Choice, float]) -> Choice:
        shares = np.array(list(weights.values()), dtype=float)
        return list(weights)[self._rng.choice(len(shares), p=shares / shares.sum())]


def amount(value: float, unit: str) -> str:
    return f"{value:z.5g} {unit}"


def percent(share: float) -> str:
    return amount(round(100 * share, 3), "%")
