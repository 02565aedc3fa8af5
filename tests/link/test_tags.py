"""Signals on a stranger's server: finding, reading and writing them."""

import math
from datetime import UTC, datetime

import pytest
from asyncua import ua

from station_model import RPM
from supervisor.link import LinkError
from supervisor.link.finding import node_id
from supervisor.messages import Quality
from tests.link import field
from tests.link.driving import asking, connected, faults, in_loop, poll
from tests.link.field import BIASES, TAGS, Field

ONE, OTHER = BIASES


@in_loop
async def test_one_request_reads_every_signal_in_si(plc, station):
    plc.reset(Field(noise=0))
    plc.advance(7)
    async with connected(station()) as link:
        plc.reads.clear()
        reading = await link.read()
    machine = plc.field.machines[0]
    expected = {
        "C-101.speed": 9200 * math.pi / 30,
        "C-101.flow": machine.flow(),
        "C-101.suction_pressure": field.SUCTION,
        "C-101.suction_temperature": field.INLET,
        "C-101.power": machine.power(),
        "demand": plc.field.demand,
        "enable": 1,
    }
    assert {key: reading.values[key] for key in expected} == pytest.approx(expected, rel=1e-6)
    assert (reading.time, reading.quality, plc.reads) == (7, {}, [len(TAGS) + 6])  # health, and names


@in_loop
async def test_status_and_nan_become_quality(plc, station):
    async with connected(station()) as link:
        plc.status = {"C-101.flow": "BadSensorFailure", "demand": "UncertainLastUsableValue"}
        plc.status["delivered"] = "GoodLocalOverride"
        plc.field.tags["C-102.power"] = math.nan
        reading = await link.read()
    assert reading.quality == {
        "C-101.flow": Quality.BAD,
        "C-102.power": Quality.BAD,
        "demand": Quality.UNCERTAIN,
        "delivered": Quality.OVERRIDDEN,
    }
    assert math.isnan(reading.values["C-101.flow"])


@pytest.mark.parametrize("published", [True, False])
@in_loop
async def test_requests_keep_to_the_operation_limits(plc, station, published):
    plc.reset(limit=1, published=published)
    async with connected(station()) as link:
        assert len((await link.read()).values) == len(TAGS)
        writes = await poll(link, asking(10, -10))
    assert [write.outcome for write in writes] == ["ok", "ok"]
    assert [list(request) for request in plc.writes] == [[ONE], [OTHER], ["heartbeat"]]


@pytest.mark.parametrize(
    ("kind", "scaling", "raw"),
    [
        ("Float", {}, pytest.approx([123.46, -500])),
        ("Double", {}, pytest.approx([123.46, -500])),
        ("Int16", {}, [123, -500]),
        ("Int32", {"scale": 0.1}, [1235, -5000]),
        ("Int16", {"scale": 0.3}, [412, -1666]),  # -1667 would be past the limit
        ("UInt16", {"range": [-500, 500], "raw_range": [0, 27648]}, [17237, 0]),
    ],
)
@in_loop
async def test_a_bias_is_written_in_its_tag_s_type_and_held_to_its_limit(plc, station, kind, scaling, raw):
    plc.reset(types=dict.fromkeys(BIASES, kind))
    async with connected(station(signals=dict.fromkeys(BIASES, scaling))) as link:
        await poll(link, asking(123.46, -9000))
        back = (await link.read()).values
    assert [plc.field.tags[key] for key in BIASES] == raw
    assert back[ONE] / RPM == pytest.approx(123.46, abs=0.5)
    assert back[OTHER] / RPM >= -500 - 1e-9


@pytest.mark.parametrize(
    ("kind", "limits", "ends"),
    [("SByte", None, (1, 127)), ("Float", (0, 20), (1, 20)), ("Boolean", None, (False, True))],
)
@in_loop
async def test_the_heartbeat_wraps_inside_its_tag(plc, station, kind, limits, ends):
    plc.reset(types={"heartbeat": kind}, ranges={"heartbeat": limits} if limits else {})
    async with connected(station()) as link:
        for _ in range(ends[1] + 3):
            await poll(link, asking(0, 0, command=False, enabled=False))
        assert not faults(await link.read())
    assert (min(plc.beats()), max(plc.beats())) == ends
    assert plc.field.time == ends[1] + 3  # each one was a change


@in_loop
async def test_a_date_as_clock_and_a_controller_s_own_data_type(plc, station):
    moment = datetime(2030, 1, 1, tzinfo=UTC)
    real = ua.Variant(0.0, ua.VariantType.Float)
    signals = {key: plc.add(key, real, derived_from=ua.ObjectIds.Float) for key in BIASES}
    signals["clock"] = plc.add("Now", moment)
    async with connected(station(signals=signals)) as link:
        await poll(link, asking(12.5, 0))
        reading = await link.read()
    assert (reading.time, reading.quality) == (moment.timestamp(), {})
    assert reading.values[ONE] == pytest.approx(12.5 * RPM)


@in_loop
async def test_all_that_is_wrong_with_the_tags_is_reported_at_once(plc, station):
    plc.reset(types={"demand": "String", OTHER: "UInt16"}, read_only=[ONE])
    wrong = {"C-101.flow": {"node": "s=Nowhere"}, "delivered": {"node": "i=6000"}}
    wrong["clock"] = {"node": "nsu=urn:absent;i=1"}
    with pytest.raises(LinkError) as caught:
        async with connected(station(signals=wrong)):
            pass
    expected = [
        "the server has no namespace 'urn:absent'",
        "demand: 'i=6001' is a String",
        "delivered: 'i=6000' is a folder",
        "C-101.flow: the server has no node 's=Nowhere'",
        f"{ONE}: this user may not write",
        f"{OTHER}: 'i=6020' is a UInt16, which cannot hold -500",
    ]
    assert all(start in str(caught.value) for start in expected)
    assert len(caught.value.causes) == len(expected)


def test_node_ids_take_their_namespace_from_the_uri():
    spaces = ["http://opcfoundation.org/UA/", "urn:a", "urn:b"]
    assert node_id('s="DB 1"."K1;x=2"', "urn:b", spaces) == ua.NodeId('"DB 1"."K1;x=2"', 2)
    assert node_id("s=17", "urn:b", spaces) == ua.NodeId("17", 2)
    assert node_id("nsu=urn:a;i=70000", "urn:b", spaces) == ua.NodeId(70000, 1)
    assert node_id("ns=5;b=AQI=", "urn:none", spaces) == ua.NodeId(b"\x01\x02", 5)
    guid = "09087e75-8e5e-499b-954f-f2a9603db28a"
    assert node_id(f"g={guid}", "urn:a", spaces).to_string() == f"ns=1;g={guid}"
    for text in ("K1.Speed", "i=4294967296", "ns=70000;s=x", "ns=70000;b=AQI=", "g=12"):
        with pytest.raises(LinkError, match="is not a node id"):
            node_id(text, "urn:a", spaces)
