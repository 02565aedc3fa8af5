"""Tags as a PLC packs them: bits of a word, elements of an array, members of a structure."""

import struct

import numpy as np
import pytest
from asyncua import ua

from station_model import RPM, InputError
from supervisor.commission.browse import browse
from supervisor.commission.check import check
from supervisor.link import LinkError
from supervisor.messages import Quality
from tests.link.driving import Run, asking, connected, faults, in_loop, poll
from tests.link.field import BIASES

Type = ua.VariantType
ONE, OTHER = BIASES
INVERTED = {"scale": -1, "offset": 1}


@pytest.mark.parametrize(
    ("kind", "raw", "keys", "on", "unclear"),
    [
        ("UInt16", 0x25, {"bit": 1}, 0, False),
        ("UInt16", 0x25, {"bit": 2}, 1, False),
        ("UInt16", 0x25, {"bit": 2} | INVERTED, 0, False),
        ("Int16", -32768, {"bit": 15}, 1, False),
        ("UInt64", 2**63 + 1, {"bit": 0}, 1, False),
        ("Float", 4.0, {"bit": 2}, 1, False),
        ("UInt16", 0x25, {}, None, True),
        ("UInt16", 0xFF, {}, None, True),
        ("Float", 0.5, {}, None, True),
        ("Int16", 2, INVERTED, None, True),
        ("UInt16", 0xFFFF, {}, 1, False),
        ("Byte", 0xFF, INVERTED, 0, False),
        ("Int16", -1, INVERTED, 0, False),
    ],
)
@in_loop
async def test_a_flag_in_a_word(plc, station, kind, raw, keys, on, unclear):
    plc.reset(types={"enable": kind})
    plc.field.tags["enable"] = raw
    async with connected(station(signals={"enable": keys})) as link:
        reading = await link.read()
    assert (None if reading.quality.get("enable") is Quality.BAD else reading.values["enable"]) == on
    assert faults(reading) == ({"flag_unclear"} if unclear else set())
    assert all(notice.detail.startswith("enable reads") for notice in reading.notices)


def test_a_bit_is_taken_from_a_history_s_column_too(station):
    signal = station(signals={"enable": {"bit": 2}}).signals["enable"]
    np.testing.assert_equal(signal.to_si(np.array([0x25, 0x21, -4, np.nan])), [1, 0, 1, np.nan])


@in_loop
async def test_a_status_word_is_no_permission(plc, station, tmp_path):
    plc.reset(types={"enable": "UInt16"})
    plc.field.tags["enable"] = 0x25
    async with Run(station(), tmp_path) as run:
        await run.until(lambda: "check_failed" in run.faults)
    assert not any(output.command or output.status.enabled for output in run.outputs)


def in_array(plc, *held):
    array = plc.add("Request", ua.Variant(list(held), Type.Float))
    return {ONE: array | {"index": len(held) - 1}, OTHER: array | {"index": 0}}


@in_loop
async def test_biases_in_one_array_leave_its_other_elements_alone(plc, station):
    async with connected(station(signals=in_array(plc, 0.0, 7.0, 0.0))) as link:
        assert [write.outcome for write in await poll(link, asking(10, -20))] == ["ok", "ok"]
        reading = await link.read()
        plc.held("Request")[1] = 70.0  # the controller changes its own element after our read
        await link.write(reading, asking(11, -21))
    assert [reading.values[key] / RPM for key in BIASES] == pytest.approx([10, -20])
    assert (plc.held("Request"), plc.array_writes) == ([-21, 70, 11], ["2", "0"] * 2)


@pytest.mark.parametrize("ranges", ["refused", "ignored", "refused on writes", "taken on reads"])
@in_loop
async def test_only_an_array_that_is_all_ours_is_written_whole(plc, station, ranges):
    plc.ranges = ranges
    async with connected(station(signals=in_array(plc, 0.0, 0.0))) as link:
        assert [write.outcome for write in await poll(link, asking(10, -20))] == ["ok", "ok"]
    assert plc.held("Request") == [-20, 10]

    plc.reset()
    plc.ranges, shared = ranges, station(signals=in_array(plc, 0.0, 7.0, 0.0))
    refusal = "no index range for the array 's=Request'"
    if ranges in ("refused", "ignored"):  # a read shows these
        assert any(refusal in f.text for f in await check(shared, seconds=0) if f.level == "problem")
        with pytest.raises(LinkError, match=refusal):
            async with connected(shared):
                pass
    else:
        async with connected(shared) as link:
            for _ in range(2):
                assert refusal in (await poll(link, asking(10, -20)))[0].detail
    assert (plc.held("Request")[1], plc.beats()) == (7, [])
    # Where one element has replaced the array, the others are put back, once.
    assert plc.array_writes.count(None) == (ranges == "taken on reads")


@pytest.mark.parametrize("status", ["BadTimeout", "BadServerTooBusy", "BadCommunicationError"])
@in_loop
async def test_a_passing_failure_does_not_change_the_way_of_writing(plc, station, status):
    async with connected(station(signals=in_array(plc, 0.0, 0.0))) as link:
        for refuse in ({"Request": status}, {}) * 2:
            plc.refuse = refuse
            assert ((await poll(link, asking(10, len(plc.array_writes))))[0].outcome == "ok") == (not refuse)
    assert plc.array_writes == ["1", "0"] * 4


@in_loop
async def test_a_block_of_registers_holds_flags_biases_and_the_heartbeat(plc, station):
    block = plc.add("Block", ua.Variant([0b100, 0, 0, 0], Type.Int16))
    signals = {key: block | {"index": i} for i, key in enumerate(("enable", "heartbeat", *BIASES))}
    signals["enable"]["bit"] = 2
    async with connected(station(signals=signals)) as link:
        await poll(link, asking(10, -20))
        assert (await link.read()).values["enable"] == 1
    word, beat, *biases = plc.held("Block")
    assert (word, beat > 0, biases) == (0b100, True, [10, -20])


@pytest.fixture
def machine(plc):
    """A structure that only its definition on the server describes, encoded by hand from OPC UA part 6."""

    def field(name, kind, rank=-1, optional=False):
        kind = ua.NodeId(kind.value) if isinstance(kind, Type) else kind
        return ua.StructureField(Name=name, DataType=kind, ValueRank=rank, IsOptional=optional)

    stage = plc.define("Stage", [field("Flow", Type.Float), field("Alarms", Type.Byte, 1)])
    fields = [field("Name", Type.String), field("Spare", Type.Double, optional=True)]
    fields += [field("Stages", stage, 1), field("Shaft speed", Type.UInt16, optional=True)]
    kind = plc.define("Machine", fields, ua.StructureType.StructureWithOptionalFields)
    body = struct.pack("<I i2s i fi2B fi1B H", 0b10, 2, b"K1", 2, 5.5, 2, 0, 0, 6000.0, 1, 0b1000, 9150)

    def add(name, data=body, kind=kind):
        value = ua.ExtensionObject(ua.NodeId("encoding", 1), Body=data)
        return plc.add(name, ua.Variant(value, Type.ExtensionObject), kind=kind)

    add("K1")
    add.body = body
    return add


@in_loop
async def test_a_member_is_read_by_its_path(plc, station, machine):
    machine("Longer", machine.body + b"\0\0")  # as after a change that the definition does not show
    signals = {
        "C-101.speed": {"node": 's=K1."Shaft speed"'},
        "C-101.flow": {"node": "s=K1.Stages[1].Flow", "unit": "m3/h"},
        "enable": {"node": "s=K1.Stages[1].Alarms", "index": 0, "bit": 3},
        "C-102.power": {"node": "s=K1.Spare"},
        "C-102.speed": {"node": "s=Longer.Shaft speed"},
    }
    async with connected(station(signals=signals)) as link:
        reading = await link.read()
    assert [reading.values[key] for key in signals][:3] == pytest.approx([9150 * RPM, 6000 / 3600, 1])
    assert reading.quality == dict.fromkeys(("C-102.power", "C-102.speed"), Quality.BAD)
    listing = await browse(station().plant, start=None, find="K1", depth=3, limit=100)
    assert ('s=K1."Shaft speed"', 9150) in [(row["node"], row["value"]) for row in listing.variables]


@in_loop
async def test_a_wrong_address_says_what_is_there(plc, station, machine):
    array = plc.add("Array", ua.Variant([0.0, 0.0], Type.Float))
    machine("Secret", kind=plc.define("Secret", None))
    wrong = {
        "enable": ({"bit": 3}, "has no bit 3: it is a Boolean"),
        "demand": (array, "is an array of 2; add index"),
        "delivered": (array | {"index": 2}, "has no element 2"),
        "master_speed": ({"index": 0}, "is not an array"),
        "C-101.speed": ({"node": "s=K1.Speed"}, "only 'Name', 'Spare', 'Stages', 'Shaft speed'"),
        "C-101.flow": ({"node": "s=K1"}, "is a structure; add a dot"),
        "C-101.power": ({"node": "s=K1.Name"}, "is a String"),
        "C-102.speed": ({"node": "s=Secret.Speed"}, "layout the server does not publish"),
        "C-102.flow": ({"node": "s=K2.Flow"}, "has no node"),
        ONE: ({"node": "s=K1.Stages[0].Flow"}, "can be read but not written"),
    }
    with pytest.raises(LinkError) as caught:
        async with connected(station(signals={key: keys for key, (keys, _) in wrong.items()})):
            pass
    causes = dict(cause.split(": ", 1) for cause in caught.value.causes)
    assert {key: text for key, (_, text) in wrong.items() if text not in causes[key]} == {}


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"demand": {"bit": 1}}, "bit is only for a flag"),
        ({"enable": {"bit": 64}}, "bit"),
        ({"enable": {"bit": True}}, "bit"),
        ({ONE: {"index": -1}}, "index"),
        (dict.fromkeys(BIASES, {"node": "s=Request", "index": 1}), r"s=Request\[1\]' is already that of"),  # noqa: RUF024
        ({ONE: {"range": [10, 100]}}, "range must include 0"),
    ],
)
def test_the_file_refuses_what_cannot_be_meant(station, signals, message):
    with pytest.raises(InputError, match=message):
        station(signals=signals)
