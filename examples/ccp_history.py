"""Assesses two years of a real five-unit station: python examples/ccp_history.py [FOLDER] [--json]

The history and the map are from Petrobras's ccp (github.com/petrobras/ccp, Apache-2.0). FOLDER holds
UTGCA_1231_5units_2019-2020_12h.csv, normal-head.csv and normal-eff.csv. docs/assess.md discusses the result.
"""

import argparse
import json
import sys
from pathlib import Path

import tomli_w

from loadshare.assess import as_json, as_text, assess
from station_model import InputError, parse_station

HISTORY = "UTGCA_1231_5units_2019-2020_12h.csv"
MAP_GAS = {"C1": 92.11, "C2": 4.94, "C3": 1.71, "IC4": 0.24, "NC4": 0.3}
MAP_GAS |= {"IC5": 0.04, "NC5": 0.03, "C6": 0.01, "N2": 0.4, "CO2": 0.22}
MAP = {
    "file": "normal-head.csv",
    "efficiency_file": "normal-eff.csv",
    "basis": "polytropic",
    "flow_unit": "kg/h",
    "head_unit": "kJ/kg",
    "suction_pressure": "3876 kPa",
    "suction_temperature": "11 degC",
}
# Stopped units read about zero, so the pressures are gauge.
SIGNALS = {
    "suction_temperature": "degC",
    "suction_pressure": "kPag",
    "discharge_temperature": "degC",
    "discharge_pressure": "kPag",
    "flow": "m3/h",
    "speed": "rpm",
}
TAGS = {
    "A": "TIT_218 PIT_203 TIT_202 PIT_204 FIT_201 SE_02_S",
    "B": "TIT_219 PIT_207 TIT_205 PIT_208 FIT_203 SE_02_S",
    "C": "TIT_220 PIT_230 TIT_208 PIT_212 FIT_205 SE_02_S",
    "D": "TIT_221 PIT_224 TIT_213 PIT_225 FIT_215 SE_02_S",
    "E": "TIT_222 PIT_228 TIT_216 PIT_229 FIT_216 SE_02_S",
}


def station_file() -> str:
    units = [
        {
            "name": name,
            "map": MAP,
            "speed_range": ["9300 rpm", "11900 rpm"],  # as the history shows; the map ends at 11373 rpm
            "signals": {
                signal: {"column": f"UTGCA_1231_{tag}_{name}", "unit": unit}
                for (signal, unit), tag in zip(SIGNALS.items(), tags.split(), strict=True)
            },
        }
        for name, tags in TAGS.items()
    ]
    analysers = {name: {"column": f"UTGCA_1231_AI_002_{name}", "unit": "%"} for name in MAP_GAS}
    gas = {"composition": MAP_GAS, "signals": analysers}
    return tomli_w.dumps(
        {"station": {"name": "UTGCA", "layout": "parallel"}, "gas": gas, "compressor": units}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[2] / "shared/data/ccp")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    try:
        found = assess(parse_station(station_file(), arguments.folder), arguments.folder / HISTORY)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    print(json.dumps(as_json(found), indent=2) if arguments.json else as_text(found))


if __name__ == "__main__":
    main()
