"""Stations of the fleet that each stand for a kind of trouble."""

from loadshare.bench.summary import fleet_row


def test_with_no_bias_units_at_their_limit_controllers_are_left_to_them():
    row = fleet_row(11, 17)  # a trip leaves the other five near capacity
    assert row.flow_upset_percent < 0.5
    assert not row.harm


def test_leading_a_sharing_loop_through_a_change_of_demand_does_not_hunt():
    row = fleet_row(11, 100)  # six in series; hunting there halves the saving
    assert row.settled > 0.8
    assert not row.harm
