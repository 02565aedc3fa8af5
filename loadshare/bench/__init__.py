"""Every method on every scenario, over several seeds. See docs/bench.md."""

from loadshare.bench.plan import METHOD_NAMES, Plan, fleet_plan, make_plan
from loadshare.bench.runs import Failed, Run
from loadshare.bench.summary import Row, fleet_row, summarize
from loadshare.bench.workers import cluster, local_workers, run_plan

__all__ = [
    "METHOD_NAMES",
    "Failed",
    "Plan",
    "Row",
    "Run",
    "cluster",
    "fleet_plan",
    "fleet_row",
    "local_workers",
    "make_plan",
    "run_plan",
    "summarize",
]
