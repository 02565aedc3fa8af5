"""The address space, as an OPC UA client sees it over loopback."""

import asyncio
import math
from contextlib import suppress

import pytest
from asyncua import Client, ua

from loadshare.serving import in_counts
from station_model import RPM
from station_sim import Fault

Type = ua.VariantType


class Panel:
    """A client that names tags as the station file does, and waits for each answer."""

    def __init__(self, run, server):
        self.run, self.server, self.simulator = run, server, server.simulator
        self.client = Client(server.endpoint, timeout=60, watchdog_intervall=600)
        run(self.client.connect())
        self.namespace = run(self.client.get_namespace_index("urn:loadshare:simulator"))

    def node(self, name):
        return self.client.get_node(ua.NodeId(name, self.namespace) if isinstance(name, str) else name)

    def read(self, name):
        return self.run(self.node(name).read_data_value(raise_on_bad_status=False))

    def value(self, name):
        return self.read(name).Value.Value

    def property(self, name, label):
        return self.run(self.run(self.node(name).get_child(label)).read_value())

    def write(self, *items):
        nodes = [self.node(name).nodeid for name, _, _ in items]
        values = [ua.DataValue(ua.Variant(value, kind)) for _, value, kind in items]
        return [status.name for status in self.run(self.client.uaclient.write_attributes(nodes, values))]

    def beat(self, times=1):
        for _ in range(times):
            now = self.read("Station.Heartbeat").Value
            assert self.write(("Station.Heartbeat", now.Value + 1, now.VariantType)) == ["Good"]


@pytest.fixture(scope="module")
def open_panel(run, serve):
    panels = []
    yield lambda scenario, **options: panels.append(Panel(run, serve(scenario, **options))) or panels[-1]
    for each in panels:
        with suppress(ConnectionError):
            run(each.client.disconnect())


@pytest.fixture(scope="module")
def panel(open_panel, scenario):
    return open_panel(scenario)


def test_the_station_and_each_unit_is_an_object_and_only_the_commands_are_writable(panel, run):
    station = run(panel.client.nodes.objects.get_child(f"{panel.namespace}:Station"))
    units = run(station.get_children(nodeclassmask=ua.NodeClass.Object))
    assert [run(unit.read_browse_name()).Name for unit in units] == ["K1", "K2", "K3"]
    tags = [tag for owner in (station, *units) for tag in run(owner.get_variables())]
    assert {f"s={tag.nodeid.Identifier}" for tag in tags} == {
        signal.node for signal in panel.simulator.station.signals.values()
    }
    commands = {"K1.Bias", "K2.Bias", "K3.Bias", "Station.Heartbeat", "Station.OptimizerOn", "Station.FlowSP"}
    for tag in tags:
        name, now = tag.nodeid.Identifier, run(tag.read_data_value()).Value
        assert (ua.AccessLevel.CurrentWrite in run(tag.get_access_level())) == (name in commands)
        assert panel.write((name, now.Value, now.VariantType)) == [
            "Good" if name in commands else "BadNotWritable"
        ]


def test_analog_items_are_in_plant_units_with_a_range(panel, run):
    for name, unit, expected in (("Station.Flow", "t/h", 950), ("Station.SuctionHeader", "barg", 40 - 1.013)):
        assert run(panel.node(name).read_type_definition()) == ua.NodeId(ua.ObjectIds.AnalogItemType)
        assert panel.property(name, "EngineeringUnits").DisplayName.Text == unit
        span = panel.property(name, "EURange")
        assert span.Low < panel.value(name) < span.High
        assert panel.value(name) == pytest.approx(expected, rel=0.02)
    assert panel.property("K1.Bias", "EURange") == ua.Range(-1200, 1200)
    assert panel.property("K1.Ts", "EngineeringUnits").UnitId == 4408652  # the standard's code for degC


def test_bad_writes_are_refused_item_by_item(panel):
    results = panel.write(
        ("K1.Bias", math.nan, Type.Double),
        ("K1.Bias", -math.inf, Type.Double),
        ("K1.Bias", 1200.5, Type.Double),
        ("K1.Bias", 5.0, Type.Float),
        ("K1.Bias", [5.0], Type.Double),
        ("K2.Bias", -1200.0, Type.Double),
        ("Station.FlowSP", 0.0, Type.Double),
        ("K9.Bias", 5.0, Type.Double),
        (ua.NodeId(ua.ObjectIds.Server_ServiceLevel), 1, Type.Byte),
    )
    assert results == [
        *["BadOutOfRange"] * 3,
        *["BadTypeMismatch"] * 2,
        *("Good", "BadOutOfRange", "BadNodeIdUnknown", "BadNotWritable"),
    ]
    assert [panel.value(name) for name in ("K1.Bias", "K2.Bias", "Station.FlowSP")] == pytest.approx(
        [0, -1200, 950]
    )
    panel.write(("K2.Bias", 0.0, Type.Double))


def test_the_plant_takes_one_step_for_each_new_heartbeat(panel):
    before = panel.read("Station.Clock")
    panel.write(("Station.Heartbeat", panel.value("Station.Heartbeat"), Type.UInt32))
    assert panel.value("Station.Clock") == before.Value.Value
    panel.beat(3)
    after = panel.read("Station.Clock")
    assert after.Value.Value == before.Value.Value + 3
    assert (after.SourceTimestamp - before.SourceTimestamp).total_seconds() == pytest.approx(3)


def test_a_bias_reaches_the_unit_only_while_enabled(panel):
    panel.write(("K3.Bias", 20.0, Type.Double))
    panel.beat(3)
    assert panel.simulator.truth.biases == pytest.approx((0, 0, 20 * RPM))
    panel.write(("Station.OptimizerOn", False, Type.Boolean), ("K3.Bias", 20.0, Type.Double))
    panel.beat(15)
    assert panel.simulator.truth.biases == (0, 0, 0)
    panel.write(("Station.OptimizerOn", True, Type.Boolean))


def test_faults_show_in_status_codes_and_timestamps(panel):
    for kind, signal in (
        ("bad", "K1.flow"),
        ("uncertain", "K2.flow"),
        ("stale", "K3.flow"),
        ("nan", "K1.power"),
    ):
        panel.simulator.inject(Fault(kind, signal=signal))
    panel.beat(5)
    bad, uncertain, stale, nan = map(panel.read, ("K1.Flow", "K2.Flow", "K3.Flow", "K1.Power"))
    panel.simulator.clear()
    assert (bad.StatusCode.name, bad.Value.Value) == ("BadSensorFailure", None)
    assert uncertain.StatusCode.name == "UncertainSensorNotAccurate"
    assert (uncertain.SourceTimestamp - stale.SourceTimestamp).total_seconds() == pytest.approx(5)
    assert nan.StatusCode.is_good() and math.isnan(nan.Value.Value)


def test_a_subscription_follows_the_plant(panel, run):
    seen = asyncio.Queue()

    class Handler:
        def datachange_notification(self, node, value, data):
            seen.put_nowait(value)

    subscription = run(panel.client.create_subscription(10, Handler()))
    run(subscription.subscribe_data_change(panel.node("Station.Clock")))
    first = run(asyncio.wait_for(seen.get(), 60))
    panel.beat()
    assert run(asyncio.wait_for(seen.get(), 60)) == first + 1
    run(subscription.delete())


def test_nobody_may_change_the_address_space(panel, run):
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        run(panel.client.nodes.objects.add_folder(panel.namespace, "Mine"))
    admin = Client(panel.server.endpoint, timeout=60)
    admin.set_user("admin")  # asyncua's own server would let this user write anything
    with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
        run(admin.connect())


def test_float_tags_at_numeric_nodes_and_in_other_namespaces(open_panel, scenario, run):
    nodes = {
        "speed": {"node": "i=1001"},
        "flow": {"node": "ns=7;s=FT1"},
        "power": {"node": "nsu=urn:meters;i=5"},
    }
    unit = {"max_bias": "1200.3 rpm", "signals": nodes}
    panel = open_panel(scenario.vary({"compressor": {"K1": unit}}), tag_type="float", extra_namespaces=2)
    meters, truth = run(panel.client.get_namespace_index("urn:meters")), panel.simulator.truth.units[0]
    assert panel.namespace == 4
    for node, expected in (
        (ua.NodeId(1001, 4), truth.speed / RPM),
        (ua.NodeId("FT1", 7), truth.flow * 3600),
        (ua.NodeId(5, meters), truth.power / 1e3),
    ):
        assert panel.read(node).Value.VariantType == Type.Float
        assert panel.value(node) == pytest.approx(expected, rel=0.02)
    results = panel.write(("K1.Bias", 1200.3, Type.Float), ("K1.Bias", 1.0, Type.Double))
    assert results == ["Good", "BadTypeMismatch"]  # as a Float, the limit itself rounds upwards
    for count in (32767, -32768):
        assert panel.write(("Station.Heartbeat", count, Type.Int16)) == ["Good"]
        assert panel.value("Station.Heartbeat") == count
    assert panel.value("Station.Clock") == 2


def test_integer_tags_hold_counts(open_panel, scenario):
    panel = open_panel(in_counts(scenario), tag_type="integer")
    assert panel.read("Station.FlowSP").Value == ua.Variant(95000, Type.Int32)
    assert panel.write(("K1.Bias", -1250, Type.Int32), ("K2.Bias", 120001, Type.Int32)) == [
        "Good",
        "BadOutOfRange",
    ]
    panel.simulator.inject(Fault("nan", signal="K1.flow"))
    panel.beat(2)
    assert panel.simulator.truth.biases == pytest.approx((-12.5 * RPM, 0, 0))
    assert panel.read("K1.Flow").StatusCode.is_bad()
