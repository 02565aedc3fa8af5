#!/usr/bin/env bash
# Installs loadshare outside the checkout, from a wheel and then from a git URL, and runs a demo and a plan from each.
# The wheel is built from the working tree; the git URL gives the last commit.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

"${PYTHON:-python3}" -m venv venv
pip() { venv/bin/python -m pip --quiet --quiet --disable-pip-version-check "$@"; }

demo_meets_its_targets() {
    venv/bin/loadshare demo --fast --json --layout "$1" >result.json
    venv/bin/python - <<'PYTHON'
import json, sys
from pathlib import Path

result = json.loads(Path("result.json").read_text())
print(json.dumps(result))
targets = {
    "runs to the end": result["complete"],
    "captures 70 %": (result["captured"] or 0) >= 0.7,
    "upsets delivery by at most 2 %": result["upset_percent"] <= 2,
    "no surge and no limit crossed": not (result["surged"] or result["limits_crossed"]),
}
if missed := [target for target, met in targets.items() if not met]:
    sys.exit(f"Missed: {'; '.join(missed)}")
PYTHON
}

plans_a_day() {
    cp -r "$checkout/examples/plan" .
    venv/bin/loadshare plan plan/station.toml plan/tomorrow.csv --json --out plan.html >plan.json
    test -s plan.html
    venv/bin/python - <<'PYTHON'
import json
from pathlib import Path

plan = json.loads(Path("plan.json").read_text())
assert 0 < plan["cost"] < plan["baseline_cost"], plan
assert not any(period["shortfall_kg_s"] for period in plan["periods"]), plan
PYTHON
}

echo "From a wheel:"
pip wheel --no-deps --wheel-dir dist "$checkout"
pip install --constraint "$checkout/constraints.txt" dist/loadshare-*.whl
for package in station_model lowlevel station_sim opcua_server supervisor loadshare; do
    ls venv/lib/python*/site-packages/$package/py.typed >/dev/null
done
demo_meets_its_targets parallel
plans_a_day

echo "From a git URL:"
pip uninstall --yes loadshare
pip install "git+$(venv/bin/python -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$checkout")"
demo_meets_its_targets serial
plans_a_day
