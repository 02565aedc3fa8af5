"""The whole supervisor on a stranger's plant."""

import asyncio
import threading
from datetime import UTC, datetime, timedelta

import pytest
import tomli_w

from station_model import InputError, load_station
from supervisor.control.planner import Planner
from supervisor.historian import History, store
from supervisor.runner import supervise
from tests.link.driving import Run, dead_endpoint, in_loop, until
from tests.link.field import BIASES, RATE, Field, write_station
from tests.link.proxy import Proxy

# One second's move at the gate's rate, and as much again for reading a bias from a noisy speed.
NO_JUMP = 2 * RATE


def biased(plc):
    return lambda: min(map(abs, plc.field.applied)) > 100


@pytest.mark.parametrize("absolute", [False, True], ids=["speed_bias", "speed_setpoint"])
@in_loop
async def test_it_saves_power_and_leaves_at_equal_speeds(plc, station, tmp_path, absolute):
    plc.reset(field := Field(absolute=absolute), index=5, limit=16)
    available = field.equal_speed_power - field.best_power()
    async with Run(station(absolute=absolute), tmp_path, wait_for_jobs=True) as run:
        await run.until(lambda: run.state == "converged" and any(field.applied))
        saved = field.equal_speed_power / field.demand - field.power() / field.delivered()
        assert saved * field.demand > 0.7 * available
    assert field.applied == pytest.approx([0, 0], abs=0.01)
    assert field.worst_upset < 0.02
    assert plc.worst_jump <= RATE + 0.01
    assert run.faults == []
    assert History(tmp_path).runs()[0].last_sample == len(run.outputs)


@in_loop
async def test_it_advises_on_a_fast_clock_and_writes_nothing(plc, station, tmp_path):
    def broken_display(reading, output):
        raise RuntimeError

    async with Run(station(), tmp_path, write=False, observers=[broken_display]) as run:
        await run.polls(20)  # the clock stands still
        plc.free_run(0.002)
        await run.until(lambda: run.outputs[-1].status.insight)
    assert run.outputs[-1].status.insight.power == pytest.approx(plc.field.power(), rel=0.01)
    assert plc.writes == []


@in_loop
async def test_it_resumes_from_the_applied_biases_after_each_kind_of_outage(plc, station, tmp_path):
    field = plc.field

    async def outage(begin, seconds):
        await run.until(biased(plc))
        begin()
        await run.until(lambda: run.state == "released")
        stale = [field.tags[key] for key in BIASES]
        plc.advance(seconds)
        assert abs(stale[0] - field.applied[0]) > 1.5 * NO_JUMP
        plc.writes.clear()
        proxy.mend()
        await run.until(lambda: len(plc.beats()) > 20)
        assert plc.worst_jump < NO_JUMP

    def restart():
        proxy.cut()
        plc.restart(index=6)

    async with (
        Proxy(plc.port) as proxy,
        Run(station(proxy.endpoint, plant={"timeout": "1 s"}), tmp_path, wait_for_jobs=True) as run,
    ):
        await outage(proxy.cut, 45)  # the gate is half way down
        assert tuple(plc.writes[0]) == BIASES
        await outage(restart, 200)
        assert tuple(plc.writes[0]) == BIASES
        await run.until(biased(plc))
        plc.refuse = {BIASES[1]: "BadUserAccessDenied"}
        await run.until(lambda: "write_refused" in run.faults)
        await run.between_polls(lambda: plc.advance(45))
        plc.refuse = {}
        # At rest, since in mid ramp the speeds that it resumes from lag the biases by more than a step.
        await run.until(lambda: biased(plc)() and run.state not in ("moving", "probing"))
        proxy.hang()
        await run.until(lambda: run.state == "released")
        proxy.mend()
        await run.until(lambda: run.state != "released")
    assert plc.worst_jump < NO_JUMP
    assert field.worst_upset < 0.02
    assert {"link_lost", "server_restarted", "write_refused"} <= {f.code for f in History(tmp_path).faults()}
    assert "refused" in {write.outcome for write in History(tmp_path).writes()}


@in_loop
async def test_a_second_supervisor_writes_nothing_and_does_not_disturb_the_first(plc, station, tmp_path):
    async with Run(station(plant={"poll": "50 ms"}), tmp_path / "first") as first:
        await first.until(plc.beats)
        async with Run(station(plant={"poll": "0.3 s"}), tmp_path / "second") as second:
            await second.until(lambda: len(second.outputs) > 1)
        assert second.faults == ["second_supervisor"]
    assert History(tmp_path / "second").writes() == []
    assert len(plc.beats()) == sum(output.heartbeat for output in first.outputs)
    assert first.faults == []


@in_loop
async def test_it_leaves_at_its_deadline_if_the_ramp_cannot_finish(plc, station, tmp_path, caplog):
    async with Run(station(), tmp_path, stop_timeout=0.2) as run:
        await run.until(biased(plc))
        plc.free_run(3600)  # the plant's clock stops, and no bias may move without it
    assert biased(plc)()
    assert "Leaving before the biases are at zero" in caplog.text


@in_loop
async def test_heartbeats_go_on_while_a_solve_and_the_database_are_stuck(plc, station, tmp_path, monkeypatch):
    stuck, free = [], threading.Event()

    def held(owner, name):
        original = getattr(owner, name)

        def wait(*arguments):
            stuck.append(name)
            free.wait()
            return original(*arguments)

        monkeypatch.setattr(owner, name, wait)

    held(Planner, "decide")
    held(store, "add_polls")
    async with Run(station(), tmp_path) as run:
        try:
            await run.until(lambda: {"decide", "add_polls"} <= set(stuck))
            beats = len(plc.beats())
            await run.until(lambda: len(plc.beats()) > beats + 30)
        finally:
            free.set()
    assert History(tmp_path).runs()[0].last_sample == len(run.outputs)


@in_loop
async def test_a_dead_server_is_an_error_at_the_start_unless_told_to_wait(plc, station, tmp_path):
    with (
        dead_endpoint() as endpoint,
        pytest.raises(InputError, match=r"station\.toml.*\n.*connection refused"),
    ):
        await supervise(station(endpoint), write=True, data_dir=tmp_path, stop=asyncio.Event())
    async with Proxy(plc.port) as proxy:
        proxy.cut()
        async with Run(station(proxy.endpoint), tmp_path, wait_for_server=True) as run:
            await until(lambda: run.faults == ["link_lost"])
            proxy.mend()
            await run.until(plc.beats)


@in_loop
async def test_each_reading_has_the_tariff_s_price_for_its_time(plc, tmp_path):
    path, readings = write_station(tmp_path, plc.endpoint), []
    now = datetime.now(UTC)
    tariff = sorted(
        [[f"{now + timedelta(hours=h):%H:%M}", f"{price} EUR/MWh"] for h, price in ((-1, 90), (1, 40))]
    )
    path.write_text(
        path.read_text() + tomli_w.dumps({"energy": {"electricity_price": tariff, "time_zone": "UTC"}})
    )
    see = [lambda reading, _: readings.append(reading)]
    async with Run(load_station(path), tmp_path, write=False, observers=see) as run:
        await run.polls(2)
    assert readings[-1].values["electricity_price"] == pytest.approx(90 / 3.6e9)
