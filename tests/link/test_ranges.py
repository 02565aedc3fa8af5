"""No write leaves a stated range, and no bias tag is left holding a bias behind a shut gate."""

import pytest

from station_model import RPM
from supervisor.commission.check import check
from supervisor.historian import History
from tests.link.driving import Run, asking, connected, faults, in_loop, poll
from tests.link.field import BIASES, RATE, Field

ONE, OTHER = BIASES
COUNTS = dict.fromkeys(BIASES, "UInt16")
WHOLE_SPAN = {key: {"range": [-500, 500], "raw_range": [0, 1000]} for key in BIASES}


async def warnings(station):
    return {f.subject: f.text for f in await check(station, seconds=0) if f.level != "ok"}


@pytest.mark.parametrize(
    ("keys", "on_server", "raw", "reach"),
    [
        ({"range": [-100, 100], "raw_range": [0, 1000]}, None, [1000, 0], 100),
        ({"range": [-100, 100], "raw_range": [1000, 0]}, None, [0, 1000], 100),
        ({"range": [-50, 300]}, None, [50, -50], 50),
        ({}, (-80, 80), [80, -80], 80),
        ({"scale": 0.1}, (-800, 800), [800, -800], 80),
    ],
)
@in_loop
async def test_the_narrower_limit_holds_and_check_says_so(plc, station, keys, on_server, raw, reach):
    plc.reset(ranges=dict.fromkeys(BIASES, on_server) if on_server else {})
    plc.field.tags |= dict.fromkeys(BIASES, sum(raw) / 2)
    narrow = station(signals=dict.fromkeys(BIASES, keys))
    assert f"no bias goes beyond {reach} rpm" in (await warnings(narrow))[ONE]
    async with connected(narrow) as link:
        await poll(link, asking(275, -275))
    assert [plc.field.tags[key] for key in BIASES] == pytest.approx(raw, abs=1e-3)


@in_loop
async def test_plans_keep_inside_the_narrower_limit_and_the_records_know_it(plc, station, tmp_path, caplog):
    plc.reset(ranges={ONE: (-60, 60)})
    async with Run(station(signals={OTHER: {"range": [-70, 70]}}), tmp_path, wait_for_jobs=True) as run:
        await run.until(lambda: max(map(abs, plc.field.applied)) > 45)
        await run.polls(30)
    assert run.faults == []
    assert max(abs(output.status.biases[0]) for output in run.outputs) <= 60.001 * RPM
    history = History(tmp_path)
    recorded = history.station(history.runs()[0].id)
    assert [unit.max_bias / RPM for unit in recorded.compressors] == pytest.approx([60, 70])
    assert "beyond 60 rpm" in caplog.text


@in_loop
async def test_a_setpoint_and_the_heartbeat_keep_inside_their_ranges(plc, station):
    plc.reset(Field(absolute=True))
    signals = {ONE: {"range": [8000, 9250]}, "heartbeat": {"range": [10, 20]}}
    async with connected(station(absolute=True, signals=signals)) as link:
        await poll(link, asking(100, -100))
        assert [plc.field.tags[key] for key in BIASES] == pytest.approx([9250, 9100])
        assert 10 <= plc.beats()[0] <= 20
        plc.field.tags["master_speed"] = 9400  # a setpoint of 9250 would hold the unit back
        assert await poll(link, asking(0, 0)) == []
        assert faults(await link.read()) == {"write_refused"}


@in_loop
async def test_a_raw_zero_that_means_a_bias_is_cleared_before_the_first_heartbeat(plc, station, tmp_path):
    plc.reset(types=COUNTS)
    plc.field.tags["enable"] = False
    scaled = station(signals=WHOLE_SPAN)
    assert "a raw 0 means -500 rpm" in (await warnings(scaled))[ONE]
    async with Run(scaled, tmp_path) as run:
        await run.until(lambda: len(plc.beats()) > 10)
        assert [request for request in plc.writes if ONE in request] == [plc.writes[0]]
        assert plc.writes[0] == {ONE: 500, OTHER: 500}
        await run.between_polls(lambda: plc.field.tags.update({ONE: 0}))  # the controller restarts
        await run.until(lambda: plc.field.tags[ONE] == 500)
    assert ONE not in await warnings(scaled)


@in_loop
async def test_no_heartbeat_is_sent_while_the_tags_cannot_be_cleared(plc, station):
    plc.reset(types=COUNTS)
    plc.field.tags["enable"], plc.refuse = False, {ONE: "BadUserAccessDenied"}
    async with connected(station(signals=WHOLE_SPAN)) as link:
        await poll(link, asking(0, 0, command=False, enabled=False))
    assert plc.beats() == []


@in_loop
async def test_biases_are_not_cleared_while_the_enable_cannot_be_read(plc, station):
    plc.field.tags[ONE], plc.status = 100.0, {"enable": "BadCommunicationError"}
    async with connected(station()) as link:
        await poll(link, asking(100, 0, command=False, enabled=False))
    assert plc.field.tags[ONE] == 100


@in_loop
async def test_an_enable_that_returns_in_mid_fallback_finds_no_old_bias(plc, station, tmp_path):
    field = plc.field
    async with Run(station(), tmp_path, wait_for_jobs=True) as run:
        await run.until(lambda: min(map(abs, field.applied)) > 100)
        await run.between_polls(lambda: field.tags.update(enable=False))
        await run.polls(15)
        assert [field.tags[key] for key in BIASES] == [0, 0]
        plc.worst_jump = 0.0
        await run.between_polls(lambda: field.tags.update(enable=True))
        await run.polls(20)
        assert plc.worst_jump < 2 * RATE  # it takes up what the plant still applies


@in_loop
async def test_a_range_that_shows_only_after_the_start_is_planned_with(plc, station, tmp_path, caplog):
    async with Run(station(), tmp_path) as run:
        await run.until(plc.beats)
        plc.restart(ranges={ONE: (-60, 60)})
        await run.until(lambda: "no bias goes beyond 60 rpm" in caplog.text)
        plc.writes.clear()
        await run.until(plc.beats)
