"""The 21 components of GERG-2008, and the ways a gas analysis spells them."""

import difflib
import math
from collections.abc import Mapping

_SPELLINGS = {
    "methane": "c1 ch4",
    "nitrogen": "n2",
    "carbon_dioxide": "co2",
    "ethane": "c2 c2h6",
    "propane": "c3 c3h8",
    "isobutane": "ic4 ibutane ic4h10 2methylpropane",
    "n_butane": "nc4 c4 butane nc4h10 c4h10",
    "isopentane": "ic5 ipentane ic5h12 2methylbutane",
    "n_pentane": "nc5 c5 pentane nc5h12 c5h12",
    "hexane": "c6 nc6 nhexane hexanes c6plus hexaneplus hexanesplus c6h14",
    "heptane": "c7 nc7 nheptane heptanes c7plus c7h16",
    "octane": "c8 nc8 noctane octanes c8plus c8h18",
    "nonane": "c9 nc9 nnonane nonanes c9plus c9h20",
    "decane": "c10 nc10 ndecane decanes c10plus c10h22",
    "hydrogen": "h2",
    "oxygen": "o2",
    "carbon_monoxide": "co",
    "water": "h2o",
    "hydrogen_sulfide": "h2s hydrogensulphide",
    "helium": "he",
    "argon": "ar",
}
COMPONENTS = tuple(_SPELLINGS)
_BY_SPELLING = {
    spelling: name
    for name, others in _SPELLINGS.items()
    for spelling in (name.replace("_", ""), *others.split())
}


def component(spelling: str) -> str:
    """The component that "CH4", "C1" or "Methane" means. Raises ValueError."""
    plain = "".join(filter(str.isalnum, spelling.lower().translate(str.maketrans("₂₄", "24"))))
    if plain in _BY_SPELLING:
        return _BY_SPELLING[plain]
    near = difflib.get_close_matches(plain, _BY_SPELLING, 1, 0.75)
    hint = f"did you mean {_BY_SPELLING[near[0]]}? Otherwise" if near else f"it has {', '.join(COMPONENTS)}:"
    raise ValueError(f"{spelling!r} is not a component of GERG-2008; {hint} add it to the most similar one")


def mole_fractions(analysis: Mapping[str, float]) -> dict[str, float]:
    """An analysis in mole percent or mole fractions, as fractions that add up to one. Raises ValueError."""
    shares: dict[str, float] = {}
    for spelling, share in analysis.items():
        name = component(spelling)
        if name in shares:
            raise ValueError(f"{name} is given twice, the second time as {spelling!r}; add the two up")
        if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share < math.inf:
            raise ValueError(f"{spelling} must be a number, zero or more: its mole percent or mole fraction")
        shares[name] = share
    total = math.fsum(shares.values())
    if not (0.98 <= total <= 1.02 or 98 <= total <= 102):
        raise ValueError(f"the components add up to {total:g}; they must add up to 100 or to 1, within 2 %")
    return {name: shares[name] / total for name in COMPONENTS if shares.get(name)}
