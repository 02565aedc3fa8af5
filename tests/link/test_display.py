"""The display signals, for the control room's own screens."""

import json
import shutil
import subprocess
from asyncio import to_thread
from pathlib import Path

import pytest
from asyncua import ua

from station_model import InputError
from supervisor.commission.check import check
from supervisor.core.faults import FAULTS
from supervisor.core.states import STATES
from tests.link.driving import Run, in_loop
from tests.link.field import NAMESPACE

PEER = Path(__file__).parents[1] / "peer"
Type = ua.VariantType


def add_displays(plc):
    kinds = dict.fromkeys(("state", "fault", "counter"), ua.Variant(0, Type.Int16))
    kinds |= dict.fromkeys(("saving", "possible_saving", "C-101.advised_bias"), ua.Variant(0.0, Type.Float))
    displays = {key: plc.add(key, value) for key, value in (kinds | {"C-101.advised_running": False}).items()}
    displays["C-101.advised_bias"]["unit"] = "rpm"
    return displays


@in_loop
async def test_an_independent_client_sees_the_advice_change_and_no_bias_or_heartbeat(
    plc, station, tmp_path, need
):
    need(shutil.which("node") and (PEER / "node_modules").is_dir(), "`npm install --prefix tests/peer`")
    watched = ("state", "possible_saving", "C-101.advised_bias", "counter")
    plant = station(displays=add_displays(plc))
    command = ["node", PEER / "watcher.js", plc.endpoint, NAMESPACE, tmp_path / "pki", *watched]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as watcher:  # noqa: ASYNC220
        await to_thread(next, (line for line in watcher.stdout if line.startswith("watching")))
        plc.free_run(0.002)
        async with Run(plant, tmp_path, write=False, publish=True) as run:
            await run.until(lambda: plc.held("possible_saving") and plc.held("C-101.advised_bias"))
            plc.free_run(3600)
            await run.polls(150)
            status = run.outputs[-1].status
            held = {key: plc.held(key) for key in plant.displays}
        seen = json.loads((await to_thread(watcher.communicate, ""))[0].splitlines()[-1])
    assert plc.writes == []
    assert seen["state"] == [0, STATES["advising"].number, STATES["stopped"].number]
    assert all(seen[key][0] == 0 and any(seen[key]) for key in watched)
    assert held["C-101.advised_bias"] == pytest.approx(status.insight.best_biases[0] * 30 / 3.14159, rel=1e-4)
    assert (held["saving"], held["fault"], held["C-101.advised_running"]) == (0, 0, True)
    assert 0 < held["possible_saving"] < 10


@in_loop
async def test_without_publish_or_write_nothing_is_displayed(plc, station, tmp_path):
    async with Run(station(displays=add_displays(plc)), tmp_path, write=False) as run:
        await run.polls(5)
    assert plc.array_writes == []
    with pytest.raises(InputError, match="has no display signal"):
        async with Run(station(), tmp_path, write=False, publish=True):
            pass


@in_loop
async def test_display_tags_that_fail_are_named_and_hold_nothing_back(plc, station, tmp_path):
    displays = add_displays(plc) | {"saving": {"node": "s=Absent"}}
    plant = station(displays=displays, plant={"timeout": "1 s"})
    found = {f.subject: f.level for f in await check(plant, seconds=0)}
    assert (found["saving"], found["state"], "problem" in found.values()) == ("warning", "ok", False)
    plc.refuse["state"] = "BadNotWritable"
    async with Run(plant, tmp_path) as run:
        await run.until(lambda: plc.held("counter"))
        plc.delays["possible_saving"] = 0.6
        await run.until(lambda: "possible_saving: too slow" in run.active("display_failed"))
        assert "state: BadNotWritable" in run.active("display_failed")
        assert "saving: the server has no node" in run.active("display_failed")
        count = plc.held("counter")
        await run.until(lambda: plc.held("counter") > count + 2)
        assert plc.held("fault") == FAULTS["display_failed"].number
    assert [code for code in run.faults if code != "link_slow"] == ["display_failed"]  # it held up the server
    assert len(plc.beats()) >= len(run.outputs) - 1  # the last poll only leaves
