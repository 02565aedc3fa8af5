"""Statuses that begin with Good, but are not."""

import pytest

from supervisor.commission.check import check
from supervisor.messages import Quality
from tests.link.driving import Run, connected, in_loop
from tests.link.field import BIASES, TAGS

SETTINGS = ("demand", "master_speed", "enable", "heartbeat", "clock", *BIASES)


@pytest.mark.parametrize(
    ("status", "quality"),
    [
        ("GoodLocalOverride", Quality.OVERRIDDEN),
        ("GoodLocalOverride+high", Quality.OVERRIDDEN),
        ("Good+high", Quality.LIMITED),
        ("Good+low", Quality.LIMITED),
        ("GoodClamped", Quality.LIMITED),
    ],
)
@in_loop
async def test_measurements_are_marked_and_settings_are_believed(plc, station, status, quality):
    plc.status = dict.fromkeys(TAGS, status)
    async with connected(station()) as link:
        assert (await link.read()).quality == {key: quality for key in TAGS if key not in SETTINGS}


@in_loop
async def test_a_stopped_unit_s_transmitters_are_rightly_at_their_low_limits(plc, station, tmp_path):
    stopped = {"C-102.speed": 0, "C-102.flow": 0, "C-102.power": 0}
    plc.free_run(3600)
    plc.field.tags |= stopped | dict.fromkeys(("demand", "delivered"), 0.45 * plc.field.tags["demand"])
    plc.status = dict.fromkeys(stopped, "Good+low")
    async with Run(station(), tmp_path, write=False) as run:
        await run.polls(5)
    assert run.faults == ["unit_stopped"]


@in_loop
async def test_no_probe_begins_on_a_forced_or_limited_value_and_each_is_named(plc, station, tmp_path):
    plc.status = {"C-101.flow": "GoodLocalOverride", "C-102.power": "Good+high"}
    problems = {f.subject: f.text for f in await check(station(), seconds=0) if f.level == "problem"}
    assert "GoodLocalOverride" in problems["C-101.flow"]
    assert "at its high limit" in problems["C-102.power"]
    async with Run(station(), tmp_path, wait_for_jobs=True) as run:
        await run.until(lambda: plc.field.time > 300)
        shown = " ".join(fault.sentence for fault in run.outputs[-1].status.faults)
        assert not any(output.job or any(output.status.biases) for output in run.outputs)
        plc.status = {}
        await run.until(lambda: any(plc.field.applied))
    assert "C-101's flow signal has been set by hand" in shown
    assert "C-102's power signal has been at the end of its range" in shown
