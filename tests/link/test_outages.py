"""A link that is lost, hanging or slow, and a server that restarts."""

import asyncio
import time

import pytest

from supervisor.commission.check import check
from supervisor.link import slow
from supervisor.link.access import Access
from supervisor.messages import Quality
from tests.link.driving import asking, connected, faults, in_loop, may_write, poll, read_until
from tests.link.field import BIASES, TAGS
from tests.link.proxy import Proxy

ONE, OTHER = BIASES


@in_loop
async def test_a_lost_link_is_a_notice_and_is_tried_again_with_a_bounded_backoff(plc, station, monkeypatch):
    waits, sleep = [], asyncio.sleep

    async def skip_waiting(seconds):
        if asyncio.current_task().get_coro().__name__ == "_reconnect":
            waits.append(seconds)
            seconds = 0
        await sleep(seconds)

    monkeypatch.setattr(asyncio, "sleep", skip_waiting)
    async with Proxy(plc.port) as proxy, connected(station(proxy.endpoint)) as link:
        await poll(link, asking(5, -5))
        proxy.cut()
        reading = await read_until(link, lambda _: len(waits) > 12)
        assert (reading.values, faults(reading)) == ({}, {"link_lost"})
        assert await link.write(reading, asking(5, -5)) == []
        proxy.mend()
        assert not faults(await read_until(link, lambda reading: reading.values))
    assert waits[0] <= 0.1
    assert 1 < max(waits) <= 2


@in_loop
async def test_a_hanging_link_is_given_up_and_its_write_counts_as_unknown(plc, station):
    async with (
        Proxy(plc.port) as proxy,
        connected(station(proxy.endpoint, plant={"timeout": "0.7 s"})) as link,
    ):
        reading = await read_until(link, lambda reading: may_write(link, reading))
        proxy.hang(answers_only=True)
        (write,) = await link.write(reading, asking(5, -5))
        assert (write.outcome, plc.field.tags[ONE], plc.beats()) == ("unknown", 5, [])
        (notice,) = (await link.read()).notices
        assert (notice.fault, notice.detail) == ("link_lost", "no answer within 0.7 s")
        proxy.mend()
        await poll(link, asking(0, 0, command=False))
    assert plc.field.applied == [0, 0]


@in_loop
async def test_a_slow_link_is_reported_and_still_used(plc, station):
    async with Proxy(plc.port) as proxy, connected(station(proxy.endpoint)) as link:
        proxy.delay = 0.26
        reading = await read_until(link, faults)
        assert (faults(reading), len(reading.values)) == ({"link_slow"}, len(TAGS))
        proxy.mend()
        await read_until(link, lambda reading: not faults(reading))


@in_loop
async def test_a_restart_with_another_namespace_index_and_other_types_is_followed(plc, station):
    async with connected(station()) as link:
        await poll(link, asking(5, -5))
        plc.field.tags["heartbeat"] = 0
        plc.restart(index=7, types={ONE: "Int16", "heartbeat": "Byte"})
        assert faults(await link.read()) == {"link_lost"}
        reading = await read_until(link, lambda reading: reading.values)
        assert (faults(reading), reading.quality) == ({"server_restarted"}, {})
        assert [write.outcome for write in await poll(link, asking(8, -8))] == ["ok", "ok"]
        assert not faults(await link.read())
    assert plc.field.applied == [8, -8]


@in_loop
async def test_a_new_program_that_moves_the_nodes_under_an_open_session_is_followed(plc, station):
    async with connected(station()) as link:
        plc.status = dict.fromkeys(TAGS, "BadNodeIdUnknown")
        assert "its node has gone" in (await link.read()).notices[0].detail
        plc.status = {}
        assert (await read_until(link, lambda reading: reading.values)).quality == {}


@in_loop
async def test_a_session_outlives_polls_that_are_further_apart_than_its_timeout(plc, station):
    async with connected(station(plant={"session_timeout": "1 s", "channel_lifetime": "1 s"})) as link:
        await asyncio.sleep(1.6)
        assert not faults(await link.read())


def test_by_default_a_lost_session_lapses_well_inside_the_watchdog_time(station):
    plant = station().plant
    assert Access(plant).session_timeout <= plant.watchdog / 2


@pytest.mark.parametrize("turns", [1, 4])
@in_loop
async def test_an_answer_that_arrives_with_its_deadline_is_at_most_a_brief_fault(plc, station, turns):
    async with connected(station()) as link:
        session = link._servers.active.session
        session.timeout = 0.05
        reading = asyncio.create_task(link.read())
        for _ in range(turns):
            await asyncio.sleep(0)
        time.sleep(0.1)  # noqa: ASYNC251  # the process is paused, and then finds both
        assert faults(await reading) <= {"link_lost"}
        await poll(link, asking(5, -5))


@pytest.mark.parametrize(("key", "delay"), [("clock", 0.75), ("C-102.power", 1.3)])
@in_loop
async def test_a_tag_whose_device_is_dead_is_named_and_left_out_until_it_answers(
    plc, station, monkeypatch, key, delay
):
    plant = station(plant={"timeout": "0.6 s"})
    async with connected(plant) as link:
        plc.delays[key] = delay
        reading = await read_until(link, lambda reading: "tag_slow" in faults(reading))
        assert (reading.quality, reading.notices[0].detail) == ({key: Quality.BAD}, key)
        assert [write.outcome for write in await poll(link, asking(5, -5))] == ["ok", "ok"]
        if delay < 1:
            assert any(f.subject == key and "takes too long" in f.text for f in await check(plant, seconds=0))
        plc.delays.clear()
        monkeypatch.setattr(slow.Rest, "over", True)
        assert not faults(await read_until(link, lambda reading: not reading.quality))


@in_loop
async def test_a_bias_tag_that_takes_another_type_under_an_open_session_is_written_in_that(plc, station):
    plc.reset(types={ONE: "Int16"})
    async with connected(station()) as link:
        await poll(link, asking(5, -5))
        plc.restart(online=True)
        await poll(link, asking(6.5, -6.5))
        assert [write.outcome for write in await poll(link, asking(7.5, -7.5))] == ["ok", "ok"]
    assert plc.field.applied == pytest.approx([7.5, -7.5])
