"""What can be checked of deploy/ with no container engine, cluster or running systemd."""

import importlib
import importlib.resources
import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml

from station_model import InfluxDB

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
UNIT = (DEPLOY / "systemd/loadshare@.service").read_text()
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
STATEFUL_SET = yaml.safe_load((DEPLOY / "kubernetes/base/supervisor.yaml").read_text())["spec"]
POD = STATEFUL_SET["template"]["spec"]
MANUAL = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")


def parse(arguments):
    """The options as the real command understands them."""
    app = typer.Typer(add_completion=False)
    app.command()(importlib.import_module(f"loadshare.commands.{arguments[0]}").command)
    return typer.main.get_command(app).make_context(arguments[0], list(arguments[1:])).params


def after(pattern, text):
    return re.search(f"{pattern}(.*)", text)[1]


@pytest.mark.parametrize(
    ("line", "grace", "writes"),
    [
        (
            after("bin/loadshare ", UNIT).replace("$LOADSHARE_OPTIONS", ""),
            after("TimeoutStopSec=", UNIT),
            False,
        ),
        (
            after("bin/loadshare ", UNIT).replace("$LOADSHARE_OPTIONS", after("LOADSHARE_OPTIONS=", MANUAL)),
            after("TimeoutStopSec=", UNIT),
            True,
        ),
        (after(r"/data loadshare:\S+ ", MANUAL), after("--stop-timeout ", MANUAL).split()[0], False),
        (
            after("exec loadshare ", SERVICES["supervisor"]["command"][0]),
            SERVICES["supervisor"]["stop_grace_period"].removesuffix("s"),
            True,
        ),
        (shlex.join(POD["containers"][0]["args"]), POD["terminationGracePeriodSeconds"], False),
    ],
    ids=["systemd", "systemd closed loop", "docker", "compose", "kubernetes"],
)
def test_each_supervisor_parses_and_has_time_to_ramp_down(line, grace, writes):
    options = parse(shlex.split(line))
    assert (options["wait"], options["write"]) == (True, writes)
    assert options["stop_timeout"] + 10 <= float(grace)


def test_compose_fits_the_schema_and_its_parts_fit_together():
    schemas = importlib.resources.files("check_jsonschema.builtin_schemas.vendor")
    jsonschema.validate(COMPOSE, json.loads((schemas / "compose-spec.json").read_text(encoding="utf-8")))
    simulator = parse(SERVICES["simulator"]["command"])
    assert f"('{simulator['host']}', {simulator['port']})" in SERVICES["simulator"]["healthcheck"]["test"][-1]
    influx = InfluxDB(**tomllib.loads((DEPLOY / "influxdb.toml").read_text())["influxdb"])
    settings = SERVICES["influxdb"]["environment"]
    assert (influx.org, influx.bucket) == tuple(
        settings[f"DOCKER_INFLUXDB_INIT_{k}"] for k in ("ORG", "BUCKET")
    )
    assert influx.token_env in SERVICES["supervisor"]["environment"]
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        sources = [volume.split(":")[0] for volume in service["volumes"]]
        assert all(source in COMPOSE["volumes"] or (DEPLOY / source).exists() for source in sources)


def test_the_image_is_not_root_and_its_context_holds_the_wheel():
    user = re.findall(r"^USER (\d+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)[-1]
    assert 0 < int(user) == POD["securityContext"]["runAsUser"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = {
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"],
        project["project"]["readme"],
    }
    assert needed <= set(
        re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    )


def test_kubernetes_manifests_fit_the_schemas():
    files = [path for path in (DEPLOY / "kubernetes").rglob("*.yaml") if path.name != "kustomization.yaml"]
    manifests = [manifest for path in files for manifest in yaml.safe_load_all(path.read_text())]
    assert {"StatefulSet", "NetworkPolicy"} <= {manifest["kind"] for manifest in manifests}
    for manifest in manifests:
        kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)
    assert STATEFUL_SET["replicas"] == 1
    assert POD["volumes"][1]["name"] == "secrets"  # the stations' patch finds it by its place


def test_systemd_accepts_the_unit_and_rates_it_as_hardened(tmp_path, need):
    analyze = need(shutil.which("systemd-analyze"), "Debian's systemd")
    unit = tmp_path / "loadshare@ridge.service"
    unit.write_text(UNIT.replace("/opt/loadshare/bin/loadshare", sys.executable))  # it must exist
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0
    assert unit.name not in verified.stderr  # a misspelt key is only a warning
    subprocess.run(
        [analyze, "security", "--offline=true", "--threshold=20", unit], capture_output=True, check=True
    )
