"""What the account books for one poll. Everything that speaks of use or saving adds these up."""

from enum import IntEnum
from typing import NamedTuple


class Amounts(NamedTuple):
    """As rates (W, money/s, kg/s) or as totals (J, money, kg). Zero where the station file lacks the data."""

    objective: float = 0.0
    shaft: float = 0.0
    money: float = 0.0
    co2: float = 0.0


class Basis(IntEnum):
    """What is known of a stretch of time. The numbers are stored."""

    STOPPED = 0  # no unit ran, so nothing was used
    UNBIASED = 1  # the station ran with no bias, so nothing was saved
    VALUED = 2  # the learned maps say what the biases saved
    UNKNOWN = 3  # they cannot say: no saving is claimed, and the interval widens
    UNSEEN = 4  # the meters could not be read either
    EARLIER = 5  # recorded by a version that took the use from the maps, and not from the meters


class Entry(NamedTuple):
    """Rates that held since the poll before. An entry is never revised."""

    basis: Basis
    seconds: float = 0.0  # of process time
    used: Amounts = Amounts()  # by the meters
    saved: Amounts = Amounts()  # with no bias, the station would have used this much more
    doubt: Amounts = Amounts()  # half the 95 % interval of `saved`
    possible: Amounts | None = None  # what the best known biases would save; None where that is not known
    possible_doubt: Amounts = Amounts()
    advising: bool = False  # those biases are advised, and not written
    why: str = ""  # the saving is not known, as a clause such as "K2 is being learned anew"
    so_far: Amounts = Amounts()  # saved since the supervisor started
