"""Station 12 of GasLib-4197, supervised over OPC UA: its units 6 and 7, in parallel and in series.

The maps are fitted to the measured points in the file, and the turbines' power limits are the file's.
GasLib gives no history, so the gas, the pressures, the demands, the pipe losses and the noise are assumed.
The machines are as measured, with no wear: all of the saving comes from how the two differ.
"""

import argparse
import asyncio
import json
import logging
from pathlib import Path
from typing import Any

from loadshare.demo import Demo, summary
from loadshare.serving import quiet_asyncua
from station_model.errors import InputError
from station_sim import Scenario, build_scenario

DEFAULT_FILE = Path(__file__).resolve().parents[2] / "shared" / "data" / "gaslib" / "GasLib-4197.cs"

# The first demand is the rated one. In parallel the third is so low that unit 7 recycles at equal speeds.
# In series the station holds its discharge pressure.
DUTIES: dict[str, tuple[dict[str, str], list[str]]] = {
    "parallel": (
        {"suction": "45 bar", "discharge": "62 bar", "flow": "1400 t/h"},
        ["1400 t/h", "1600 t/h", "950 t/h", "1200 t/h"],
    ),
    "serial": (
        {"suction": "35 bar", "discharge": "64 bar", "downstream": "45 bar", "flow": "680 t/h"},
        ["64 bar", "68 bar", "61 bar", "66 bar"],
    ),
}


def station_12(file: Path, layout: str, minutes: float) -> Scenario:
    headers, demands = DUTIES[layout]
    units = [
        {
            "name": f"Unit{number}",
            "map": {"file": str(file.resolve()), "compressor": f"compressor_{number}"},
            "speed_range": ["3000 rpm", "5200 rpm"],
            "surge_margin": "10 %",
            "max_bias": "600 rpm",
            "max_power": "gaslib",
        }
        for number in (6, 7)
    ]
    document = {
        "scenario": {
            "duration": f"{minutes} min",
            "signals": ["recycle_valve", "running", "ambient_temperature"],
        },
        "station": {"name": "GasLib-4197 station 12", "layout": layout},
        "gas": {"molar_mass": "18.0 g/mol", "compressibility": 0.9, "isentropic_exponent": 1.3},
        "headers": headers,
        "demand": [{"at": f"{30 * i} min", "value": value} for i, value in enumerate(demands)],
        "instruments": {
            "default": {"noise": "0.33 %"},
            "speed": {"noise": "0.03 %"},
            "suction_temperature": {"noise": "0.1 K"},
            "ambient_temperature": {"noise": "0.1 K"},
        },
        "compressor": units,
    }
    return build_scenario(document, name=f"gaslib-12-{layout}")


def supervised(scenario: Scenario) -> dict[str, Any]:
    demo = Demo(scenario)
    return summary(demo, asyncio.run(demo.run()))


def line(result: dict[str, Any]) -> str:
    captured = "nothing to capture" if result["captured"] is None else f"captured {result['captured']:.0%}"
    trouble = ["surge"] * result["surged"] + result["limits_crossed"]
    return (
        f"{result['layout']:<9}available {result['available_percent']:.3f}%, "
        f"saved {result['saved_percent']:.3f}%, {captured}, upset {result['upset_percent']:.2f}%, "
        f"{', '.join(trouble) or 'no surge, no limit crossed'}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path, default=DEFAULT_FILE, help="the path of GasLib-4197.cs")
    parser.add_argument("--layout", choices=DUTIES, help="run only this one")
    parser.add_argument("--minutes", type=float, default=120, help="of plant time; demand changes every 30")
    parser.add_argument("--json", action="store_true", help="print one JSON object, keyed by layout")
    options = parser.parse_args()
    if not options.file.is_file():
        parser.error(f"there is no {options.file}. Get GasLib-4197 from gaslib.zib.de and give its .cs file.")
    quiet_asyncua()
    logging.getLogger("supervisor").setLevel(logging.ERROR)
    results = {}
    try:
        for layout in [options.layout] if options.layout else DUTIES:
            results[layout] = supervised(station_12(options.file, layout, options.minutes))
            if not options.json:
                print(line(results[layout]), flush=True)
    except InputError as error:
        parser.exit(2, f"error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130)
    if options.json:
        print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
