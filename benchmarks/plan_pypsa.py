"""The week of benchmarks/plan.py as a planner would give it to PyPSA. Prints which units run in each hour."""

import json
import sys
from pathlib import Path

import pandas as pd
import pypsa

pypsa.options.general.allow_network_requests = False
given, network = json.loads(Path(sys.argv[1]).read_text()), pypsa.Network()
network.set_snapshots(range(len(given["demand"])))
network.add("Bus", "header")
network.add("Load", "demand", bus="header", p_set=pd.Series(given["demand"]))
names = [f"unit {k}" for k in range(len(given["units"]))]
for name, unit in zip(names, given["units"], strict=True):
    size = max(unit["high"])
    network.add(
        "Generator",
        name,
        bus="header",
        committable=True,
        p_nom=size,
        p_min_pu=pd.Series(unit["low"]) / size,
        p_max_pu=pd.Series(unit["high"]) / size,
        marginal_cost=pd.Series(unit["slope"]),
        stand_by_cost=pd.Series(unit["fixed"]),
        start_up_cost=unit["start"],
        min_up_time=round(unit["run"] / 3600),
        min_down_time=round(unit["rest"] / 3600),
        up_time_before=100 * unit["on"],
        down_time_before=100 * (not unit["on"]),
    )
# A unit recycles what is not wanted.
network.add("Generator", "recycle", bus="header", p_nom=max(given["demand"]), p_min_pu=-1, p_max_pu=0)
network.optimize(solver_name="highs", solver_options={"threads": 1})
print(json.dumps(network.generators_t.status[names].round().to_numpy().tolist()))
