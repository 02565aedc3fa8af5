"""Tags that become others, as after a download to the controller."""

import pytest

from loadshare.commands.accept import command as accept
from station_model import InputError
from supervisor.link import LinkError
from tests.link.driving import Run, asking, connected, faults, in_loop, poll, read_until
from tests.link.field import BIASES, NAMESPACE, NUMBERS

ONE, OTHER = BIASES
SHIFTED = {key: number + 1 for key, number in NUMBERS.items()}
# The units' blocks have changed places, and within them every name is the same.
EXCHANGED = {
    key: NUMBERS[key.replace("101", "10x").replace("102", "101").replace("10x", "102")] for key in NUMBERS
}
IN_FOLDERS = "{unit}/{name}"
BY_INDEX = {key: {"node": f"ns=3;i={number}"} for key, number in NUMBERS.items()}


def nodes(numbers):
    return {key: {"node": f"i={number}"} for key, number in numbers.items()}


async def stop(link):
    """What the latched stop says, once the link has had time to write if it would."""
    reading = await read_until(link, lambda reading: "tag_changed" in faults(reading))
    await read_until(link, lambda _: link._servers.serving or link._servers.active.session is None)
    assert (reading.values, await link.write(await link.read(), asking(50, -50))) == ({}, [])
    return reading.notices[0].detail


@pytest.mark.parametrize("online", [False, True], ids=["restart", "open session"])
@pytest.mark.parametrize(
    ("signals", "program", "old", "new"),
    [
        ({}, {"numbers": SHIFTED}, "Program/C-101/speed_bias", "Program/C-101/power"),
        ({}, {"numbers": EXCHANGED}, "Program/C-101/speed_bias", "Program/C-102/speed_bias"),
        (BY_INDEX, {"namespace": "urn:example:twin"}, NAMESPACE, "urn:example:twin"),
    ],
    ids=["shifted", "exchanged", "twin"],
)
@in_loop
async def test_nothing_is_written_to_a_node_that_is_now_another(
    plc, station, signals, program, old, new, online
):
    plc.reset(names=IN_FOLDERS)
    async with connected(station(signals=signals)) as link:
        await poll(link, asking(5, -5))
        plc.writes.clear()
        plc.restart(names=IN_FOLDERS, online=online, **program)
        assert await link.write(await link.read(), asking(6, -6)) == []
        said = await stop(link)
    assert (old in said, new in said, plc.writes) == (True, True, [])


@pytest.mark.parametrize("signals", [{}, BY_INDEX], ids=["by URI", "by index"])
@in_loop
async def test_the_same_namespace_under_another_index_goes_on_working(plc, station, signals):
    async with connected(station(signals=signals)) as link:
        await poll(link, asking(5, -5))
        plc.restart(index=4, online=True)
        assert [write.outcome for write in await poll(link, asking(6, -6))] == ["ok", "ok"]


@in_loop
async def test_the_stop_outlives_a_restart_until_the_file_is_mended(plc, station, tmp_path):
    async with connected(station(), write=False, data_dir=tmp_path) as link:
        await link.read()
    plc.restart(numbers=SHIFTED)
    for signals in ({}, {}, {ONE: {"node": f"nsu={NAMESPACE};i={SHIFTED[ONE]}"}}):
        async with connected(station(signals=signals), data_dir=tmp_path) as link:
            await stop(link)
    assert plc.writes == []
    async with connected(station(signals=nodes(SHIFTED)), data_dir=tmp_path) as link:
        assert [write.outcome for write in await poll(link, asking(6, -6))] == ["ok", "ok"]


@in_loop
async def test_accept_says_what_has_changed_and_lets_a_run_go_on(plc, station, tmp_path, capsys):
    async with Run(station(), tmp_path) as run:
        await run.until(plc.beats)
        await run.between_polls(lambda: plc.restart(names=IN_FOLDERS))
        await run.until(lambda: run.active("tag_changed"))
        assert "was 'Program/C-101.speed_bias'" in run.active("tag_changed")
        plc.writes.clear()
        (tmp_path / "stops.json").unlink()  # that is no acceptance
        await run.polls(4)
        assert (run.state, plc.writes) == ("released", [])
        accept(tmp_path)
        await run.until(plc.beats)
    assert "is now 'Program/C-102/power'" in capsys.readouterr().out
    accept(tmp_path)
    assert "No stop has latched" in capsys.readouterr().out
    with pytest.raises(InputError, match="is not a folder"):
        accept(tmp_path / "absent")


@in_loop
async def test_a_damaged_memory_is_not_taken_for_an_empty_one(plc, station, tmp_path):
    (tmp_path / "tags.json").write_text('{"enable": ["urn')
    with pytest.raises(InputError, match=r"tags\.json is damaged"):
        async with connected(station(), data_dir=tmp_path):
            pass


@in_loop
async def test_a_written_tag_that_is_plainly_another_s_is_refused_at_first_sight(plc, station):
    plc.reset(units={ONE: "psig"})
    alias = {"heartbeat": {"node": f"ns=3;i={NUMBERS['demand']}"}}
    with pytest.raises(LinkError, match=r"also the tag of demand.*measures something else"):
        async with connected(station(signals=alias)):
            pass
