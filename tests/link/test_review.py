"""`run` gives no bias to a station that `check` rejects, and does not refuse one that is sound."""

from loadshare.commands.accept import command as accept
from supervisor.commission.check import check
from tests.link.driving import Run, in_loop
from tests.link.field import BIASES, NUMBERS, Field

ONE, OTHER = BIASES
CROSSED = {ONE: {"node": f"i={NUMBERS[OTHER]}"}, OTHER: {"node": f"i={NUMBERS[ONE]}"}}
IN_KW = {"C-102.power": {"unit": "kW"}}


def biases_written(plc):
    return {request[key] for request in plc.writes for key in BIASES if key in request} - {0}


@in_loop
async def test_a_wrong_unit_gives_check_s_cause_and_a_heartbeat_but_no_bias(plc, station, tmp_path):
    wrong = station(signals=IN_KW)
    (cause,) = [f.text for f in await check(wrong, seconds=0) if f.text.startswith("likely cause")]
    async with Run(wrong, tmp_path, wait_for_jobs=True) as run:
        await run.until(lambda: len(plc.beats()) > 100)
        assert cause in run.active("check_failed")
    assert all(output.heartbeat or output.finished for output in run.outputs)
    assert not biases_written(plc)


@in_loop
async def test_with_setpoints_nothing_at_all_is_written_from_a_wrong_file(plc, station, tmp_path):
    plc.reset(Field(absolute=True))
    async with Run(station(signals=IN_KW, absolute=True), tmp_path) as run:
        await run.until(lambda: run.active("unsafe_to_write"))
        await run.polls(30)
    assert plc.writes == []


class Standing(Field):
    """The second unit is stopped, or both are, by their readings."""

    stopped = ("C-101", "C-102")

    def _measure(self):
        super()._measure()
        for name, machine in zip(("C-101", "C-102"), self.machines, strict=True):
            if name in self.stopped:
                self.tags |= {f"{name}.speed": 0, f"{name}.flow": 0, f"{name}.power": 0}
                share = machine.flow() / sum(each.flow() for each in self.machines)
                for key in ("demand", "delivered"):
                    self.tags[key] *= 1 - share


@in_loop
async def test_a_unit_that_was_stopped_is_tested_before_its_first_bias(plc, station, tmp_path):
    plc.reset(field := Standing())
    async with Run(station(signals=IN_KW), tmp_path, wait_for_jobs=True) as run:
        await run.polls(40)
        assert "check_failed" not in run.faults
        field.stopped = ()
        await run.until(lambda: 'readings fit "hp"' in run.active("check_failed"))
        await run.polls(40)
    assert not biases_written(plc)


@in_loop
async def test_a_refusal_in_a_transient_clears_and_a_station_that_has_passed_stays_so(plc, station, tmp_path):
    plc.field.tags["delivered"] *= 0.4
    async with Run(station(), tmp_path, write=False) as run:
        await run.until(lambda: run.active("check_failed"))
        plc.advance(1)
        await run.until(lambda: not run.active("check_failed"))
        plc.field.tags["delivered"] *= 0.4
        await run.polls(60)
    assert run.faults.count("check_failed") == 1


@in_loop
async def test_biases_that_reach_the_wrong_units_latch_a_stop(plc, station, tmp_path):
    plc.reset(names="Tag{serial}")  # so only the plant's answer shows it
    async with Run(station(signals=CROSSED, tuning={}), tmp_path, wait_for_jobs=True) as run:
        await run.until(lambda: run.active("bias_crossed"))
        await run.polls(2)
    assert plc.field.worst_upset < 0.02
    plc.advance(300)
    for signals, accepted in ((CROSSED, True), ({}, False)):
        stops = (tmp_path / "stops.json").read_text()
        async with Run(station(signals=signals), tmp_path) as run:
            await run.polls(3)
            assert ("C-101 has followed C-102" in run.active("bias_crossed")) == accepted
            if accepted:
                accept(tmp_path)
                await run.until(lambda: not run.active("bias_crossed"))
        (tmp_path / "stops.json").write_text(stops)
