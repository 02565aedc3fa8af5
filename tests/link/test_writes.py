"""What reaches the plant, and in which order."""

import math
from dataclasses import replace

import pytest

from tests.link.driving import asking, connected, faults, in_loop, may_write, poll, read_until
from tests.link.field import BIASES, Field

ONE, OTHER = BIASES


@in_loop
async def test_without_write_nothing_is_written_whatever_the_core_asks(plc, station):
    plc.reset(read_only=["heartbeat", *BIASES])
    async with connected(station(), write=False) as link:
        assert await link.write(await link.read(), asking(50, -50)) == []
    assert plc.writes == []


@in_loop
async def test_old_biases_are_overwritten_before_the_first_heartbeat(plc, station):
    plc.field.tags |= {ONE: 400.0, OTHER: -400.0}
    async with connected(station()) as link:
        await poll(link, asking(0, 0, command=False))
    assert plc.writes[0] == {ONE: 0, OTHER: 0}
    assert (plc.field.time, plc.field.applied) == (1, [0, 0])


@in_loop
async def test_unchanged_biases_are_written_every_fifth_poll_and_when_a_tag_loses_them(plc, station):
    async with connected(station()) as link:
        requests = [len(await poll(link, asking(33.3, -33.3))) for _ in range(7)]
        plc.field.tags[OTHER] = 0.0
        requests.append(len(await poll(link, asking(33.3, -33.3))))
    assert requests == [2, 1, 1, 1, 1, 2, 1, 2]
    assert plc.field.applied == pytest.approx([33.3, -33.3])


@pytest.mark.parametrize(("status", "outcome"), [("BadOutOfRange", "refused"), ("BadTimeout", "unknown")])
@in_loop
async def test_no_heartbeat_follows_a_write_that_failed_in_part(plc, station, status, outcome):
    async with connected(station()) as link:
        plc.refuse = {OTHER: status}
        (write,) = await poll(link, asking(5, -5))
        assert (write.outcome, write.detail, plc.beats()) == (outcome, f"{OTHER}: {status}", [])
        assert faults(await link.read()) == {f"write_{outcome}"}
        plc.refuse = {}
        await poll(link, asking(5, -5))
        assert (len(plc.beats()), faults(await link.read())) == (1, set())


@in_loop
async def test_a_command_is_dropped_once_its_reading_is_older_than_the_watchdog(plc, station):
    async with connected(station(plant={"watchdog": "50 ms"})) as link:
        reading = await read_until(link, lambda reading: may_write(link, reading))
        await read_until(link, lambda later: later.wall > reading.wall + 0.05)
        assert await link.write(reading, asking(200, -200)) == []
    assert plc.writes == []


@in_loop
async def test_a_setpoint_follows_the_master_and_stays_in_the_speed_range(plc, station):
    plc.reset(Field(absolute=True))

    async def written(master, output):
        plc.field.tags["master_speed"] = master
        plc.writes.clear()
        await poll(link, output)
        return [plc.field.tags[key] for key in BIASES] if plc.writes else None

    async with connected(station(absolute=True)) as link:
        assert await written(9000, asking(100, -50)) == pytest.approx([9100, 8950])
        assert await written(9200, asking(100, -50, command=False)) == pytest.approx([9300, 9150])
        assert await written(10450, asking(100, -50)) == pytest.approx([10500, 10400])
        assert await written(9000, asking(100, -50, command=False, enabled=False)) == pytest.approx(
            [9000] * 2
        )
        assert await written(9000, replace(asking(0, 0, command=False), heartbeat=False)) is None
        for misread in (math.nan, -1.0, 90000):
            assert await written(misread, asking(100, -50)) is None
