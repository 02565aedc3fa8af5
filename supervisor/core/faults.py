"""The table of faults: how each is detected, what follows from it, and what the operator reads."""

from enum import StrEnum
from typing import NamedTuple

HOLD_LIMIT = 180.0  # process seconds of holding, after which the biases go to zero
RETRY_LIMIT = 900.0  # the same for a cycle that runs but gets nowhere
RECOVERED = 120.0  # process seconds without a hold, after which the next starts its time afresh


class Consequence(StrEnum):
    """From the gravest to the mildest."""

    RELEASE = "release"
    FOLLOW = "follow"
    RAMP_TO_ZERO = "ramp to zero"
    HOLD = "hold"
    SKIP = "skip the reading"
    RETRY = "retry"
    GIVE_WAY = "give way"
    LEAVE_OUT = "leave the unit out"
    REPORT = "report"


MEANINGS = {
    Consequence.RELEASE: "Nothing is written and the heartbeat stops, so the gate takes the biases to zero.",
    Consequence.FOLLOW: "The biases are taken from the plant again, and none grows.",
    Consequence.RAMP_TO_ZERO: "The biases go to zero, along a path that keeps delivery.",
    Consequence.HOLD: f"No bias grows and nothing is learned. Ramp to zero after {HOLD_LIMIT:.0f} s, or at "
    "once if the duty changes or a unit is in a critical speed band.",
    Consequence.SKIP: "No bias grows on this reading and nothing is learned from it.",
    Consequence.RETRY: "No bias grows, and the cycle keeps trying. "
    f"After {RETRY_LIMIT:.0f} s, ramp to zero and keep trying.",
    Consequence.GIVE_WAY: "Biases that work against the master loop or a limit shrink. The cycle goes on.",
    Consequence.LEAVE_OUT: "The unit's bias goes to zero. The other units go on.",
    Consequence.REPORT: "It is logged and shown. The cycle goes on.",
}


class Fault(NamedTuple):
    code: str
    consequence: Consequence
    detection: str
    cause: str  # for the operator; {what} is a signal or a unit, and {detail} what was found
    blinds: bool = False  # the readings teach nothing, so advice stops too
    lead: str = ""  # where the consequence's own would mislead
    number: int = 0  # for the plant's own screens; it never changes its meaning
    action: str = "None needed."  # for the operator
    normal: bool = False  # part of ordinary operation, so no alarm
    latches: bool = False  # it stands until a person runs `accept` or mends the station file

    @property
    def then(self) -> str:
        """What the operator can expect next."""
        return _THEN[self.consequence] + " It does not clear by itself." * self.latches

    def sentence(self, what: str = "", lead: str | None = None, detail: str = "") -> str:
        cause = self.cause.format(what=what, detail=detail)
        lead = lead or self.lead or _LEADS[self.consequence].format(what=what)
        return f"{lead}: {cause}"


_LEADS = {
    Consequence.RELEASE: "Writing nothing",
    Consequence.FOLLOW: "Following the plant",
    Consequence.RAMP_TO_ZERO: "Returning to zero bias",
    Consequence.HOLD: "Holding",
    Consequence.SKIP: "Skipped a reading",
    Consequence.RETRY: "Still trying",
    Consequence.GIVE_WAY: "Giving way",
    Consequence.LEAVE_OUT: "Leaving {what} out",
    Consequence.REPORT: "Carrying on",
}


_THEN = {
    Consequence.RELEASE: "The gate takes the biases to zero, and the station runs on its own controls.",
    Consequence.FOLLOW: "No bias grows. If writes keep failing, the gate takes the biases to zero.",
    Consequence.RAMP_TO_ZERO: "The biases are at zero within five minutes, and stay there while this lasts.",
    Consequence.HOLD: f"The biases start back to zero after {HOLD_LIMIT / 60:.0f} minutes of this.",
    Consequence.SKIP: "loadshare carries on with the next reading.",
    Consequence.RETRY: f"The biases start back to zero after {RETRY_LIMIT / 60:.0f} minutes of this.",
    Consequence.GIVE_WAY: "The biases shrink until they are out of the way.",
    Consequence.LEAVE_OUT: "The unit takes no bias, and the others go on sharing.",
    Consequence.REPORT: "loadshare carries on.",
}


def _signal(code: str, detection: str, cause: str, number: int, action: str) -> Fault:
    return Fault(code, Consequence.HOLD, detection, "{what} " + cause, True, number=number, action=action)


_MEND_THE_FILE = "If it lasts on a steady station, have an engineer run `loadshare check` and mend the file."

_TABLE = (
    # Required signals of the station and of its running units
    _signal(
        "signal_bad",
        "Its status is Bad, or the reading lacks it.",
        "has been bad",
        number=1,
        action="Find out in the control system why the tag is bad.",
    ),
    _signal(
        "signal_uncertain",
        "Its status is Uncertain.",
        "has been uncertain",
        number=2,
        action="Find out in the control system why the tag is uncertain.",
    ),
    _signal(
        "signal_overridden",
        "It is a measurement, and its status is GoodLocalOverride or GoodEdited.",
        "has been set by hand",
        number=3,
        action="Put the tag back on its transmitter when the work is done.",
    ),
    _signal(
        "signal_limited",
        "It is a measurement, and its status has a limit bit or is GoodClamped.",
        "has been at the end of its range",
        number=4,
        action="Have the transmitter's range checked.",
    ),
    _signal(
        "signal_not_a_number",
        "Its value is NaN or infinite.",
        "has not been a number",
        number=5,
        action="Have the transmitter and its wiring checked.",
    ),
    _signal(
        "signal_out_of_range",
        "It is outside its `range`, or outside what such a quantity can be.",
        "has been out of range",
        number=6,
        action="Have the transmitter checked, and its unit and range in the station file.",
    ),
    _signal(
        "signal_frozen",
        "It stands still though it used to be noisy, or though its neighbours have moved.",
        "has been frozen",
        number=7,
        action="Have the transmitter and its impulse lines checked.",
    ),
    _signal(
        "signal_stale",
        "It is frozen and its source timestamp stands still too, or the timestamp stops on a server that "
        "stamps every scan.",
        "has been stale",
        number=8,
        action="Have the link between the controller and its OPC UA server checked.",
    ),
    _signal(
        "signal_impossible",
        "It cannot be true beside the unit's other signals and its map, such as no power on a running unit.",
        "has been impossible beside its neighbours",
        number=9,
        action="Compare the tag with a local gauge, and have the transmitter checked.",
    ),
    Fault(
        "signal_spike",
        Consequence.SKIP,
        "It alone jumps, far beyond its noise, and is back within three readings.",
        "{what} has spiked",
        blinds=True,
        number=10,
        action="None needed, unless it keeps coming back.",
    ),
    Fault(
        "optional_signal_bad",
        Consequence.REPORT,
        "Any of the above but a spike, on an optional signal or on a read-back.",
        "{what} has been unusable",
        number=11,
        action="Have the tag checked on the next day shift.",
    ),
    # The plant
    Fault(
        "enable_withdrawn",
        Consequence.REPORT,
        "`enable` was on and has gone off. No bias is written, and the gate takes them to zero.",
        "the operator's enable has been off",
        lead="Waiting",
        number=20,
        action="Switch the enable on when loadshare may act again.",
    ),
    Fault(
        "unit_stopped",
        Consequence.LEAVE_OUT,
        "`running` is off, or the speed is far below the unit's range.",
        "it has been stopped",
        number=21,
        normal=True,
    ),
    Fault(
        "unit_starting",
        Consequence.LEAVE_OUT,
        "It came up to speed less than two minutes ago.",
        "it has been starting",
        number=22,
        normal=True,
    ),
    Fault(
        "unit_manual",
        Consequence.LEAVE_OUT,
        "`automatic` is off.",
        "it has been in manual",
        number=23,
        action="Put the unit in automatic when it may share the load again.",
    ),
    Fault(
        "speed_not_following",
        Consequence.LEAVE_OUT,
        "Speed or `applied_bias` stays away from what was asked and does not close in. This also finds a "
        "unit in manual that has no `automatic` signal, as does a bias tag that alone keeps being cleared. "
        "The unit is tried again after 5 min, then ever more rarely.",
        "its speed has not followed the bias",
        number=24,
        action="Check that the unit is in automatic, and that its governor answers.",
    ),
    Fault(
        "rival_loop",
        Consequence.RAMP_TO_ZERO,
        "The speeds of two units stay away from what was asked, in opposite directions.",
        "another load-sharing loop seems to have been moving the speeds; if it is the station's own, "
        "name what it equalizes as `shares` in the station file",
        number=25,
        action="Switch the other loop off, or have the station file's `shares` mended.",
    ),
    Fault(
        "bias_crossed",
        Consequence.RAMP_TO_ZERO,
        "Units answer one another's biases. It latches.",
        "biases have reached the wrong units: {detail}",
        blinds=True,
        number=36,
        action="Have an engineer mend the bias tags in the station file, or mend the controller and run "
        "`loadshare accept`.",
        latches=True,
    ),
    Fault(
        "master_bypassed",
        Consequence.RAMP_TO_ZERO,
        "The speeds of all units stay away from what was asked, in the same direction. Either `master_speed` "
        "is frozen, or a controller has taken over and there is no `override_active` signal.",
        "the speeds have not followed the master's output",
        blinds=True,
        number=26,
        action="Check whether another controller has the station, and the master's output tag.",
    ),
    Fault(
        "master_frozen",
        Consequence.RELEASE,
        "With `speed_setpoint`: delivery stays off demand while `master_speed` stands still inside the speed "
        "range. Setpoints made from it would shut the master loop out.",
        "the station's master speed signal has not responded to delivery",
        blinds=True,
        number=27,
        action="Have the master's output tag checked.",
    ),
    Fault(
        "bias_overwritten",
        Consequence.FOLLOW,
        "A bias tag reads back a value that was not written lately, as when the gate's watchdog clears it. "
        "A tag that alone is cleared is given 20 s, in case its unit has tripped.",
        "{what}'s bias tag has not held what was written",
        number=28,
        action="None needed, unless it keeps coming back: then find what else writes the tag.",
    ),
    Fault(
        "override_active",
        Consequence.RAMP_TO_ZERO,
        "`override_active` is on.",
        "a limit controller has been overriding the master loop",
        blinds=True,
        number=29,
    ),
    Fault(
        "recycle_open",
        Consequence.HOLD,
        "`recycle_valve`, `net_flow` or the balance of flows shows recycle that is not closing, far right of "
        "the control line.",
        "{what} has been recycling far from its surge control line",
        blinds=True,
        number=30,
        action="Check the recycle valve, and whether its controller is in manual.",
    ),
    Fault(
        "master_at_limit",
        Consequence.GIVE_WAY,
        "Delivery stays off demand while `master_speed` stands still.",
        "the master loop has been at its limit",
        number=31,
        action="Start or stop a unit, or change the demand.",
    ),
    Fault(
        "unit_overloaded",
        Consequence.GIVE_WAY,
        "A unit with a positive bias draws more than its `max_power`, as after a rise in demand.",
        "{what} has been above its power limit",
        number=32,
        action="Watch the unit's power. If it stays high with no bias, lower the demand.",
    ),
    Fault(
        "unit_underloaded",
        Consequence.GIVE_WAY,
        "A unit with a negative bias draws less than its `min_power`, as after a fall in demand.",
        "{what} has been below its minimum load",
        number=33,
        action="Watch the unit's power. If it stays low with no bias, stop a unit.",
    ),
    Fault(
        "clock_jumped",
        Consequence.HOLD,
        "`clock` runs backwards, or leaps a minute or more at over ten times its usual pace.",
        "the plant's clock has jumped",
        blinds=True,
        number=34,
        action="None needed, unless it keeps coming back.",
    ),
    Fault(
        "clock_stopped",
        Consequence.HOLD,
        "`clock` is not good, or stands still for 30 s of wall time and five times its longest pause.",
        "the plant's clock has been standing still",
        blinds=True,
        number=35,
        action="Check that the plant's controller is running.",
    ),
    # The cycle
    Fault(
        "never_settles",
        Consequence.RETRY,
        "The cycle finds no steady state for many windows.",
        "the station has not been steady",
        number=50,
        action="Look for a loop that hunts.",
    ),
    Fault(
        "solve_failed",
        Consequence.RETRY,
        "The optimizer returns no solution. A failed solve is never used.",
        "the optimizer has found no solution",
        number=51,
        action="If it stays, pass the log to your control engineer.",
    ),
    Fault(
        "solve_overrun",
        Consequence.HOLD,
        "A job is not back after 30 s of wall time. Its result is discarded.",
        "the optimizer has been taking too long",
        blinds=True,
        number=52,
        action="Have the load on loadshare's computer checked.",
    ),
    Fault(
        "demand_above_capacity",
        Consequence.REPORT,
        "The master loop is at its limit with no bias, and delivery is still short.",
        "demand has been above the station's capacity",
        number=53,
        action="Start another unit, or lower the demand.",
    ),
    Fault(
        "model_mismatch",
        Consequence.RETRY,
        "Steady readings are far from what the maps and the learned corrections allow.",
        "the readings have not agreed with the maps",
        number=54,
        action="Have `loadshare check` run: a meter, a unit of measure or a map is wrong.",
    ),
    Fault(
        "reserve_holds_back",
        Consequence.REPORT,
        "The [reserve](method.md#limits) below a limit that is not among the unit's `limit_controllers` "
        "costs over 0.05 %.",
        "the reserve kept for {what}, which is not among its limit_controllers, has held the saving back",
        number=55,
        action="None needed on shift. If the unit's own controls enforce that limit, have it named in "
        "`limit_controllers`.",
    ),
    Fault(
        "meter_off",
        Consequence.REPORT,
        "A meter has stepped or drifted against the other readings and what was learned. What it taught is "
        "undone, and the biases that rested on it are taken back.",
        "{detail}, so it is not used",
        number=56,
        action="Have the transmitter checked. It is trusted again once it reads true.",
    ),
    # The edges
    Fault(
        "link_lost",
        Consequence.RELEASE,
        "The connection is closed, or a read hangs.",
        "the link to the plant has been down",
        blinds=True,
        number=70,
        action="Have the network and the OPC UA server checked. It reconnects by itself.",
    ),
    Fault(
        "server_not_running",
        Consequence.RELEASE,
        "The server's state is not Running; or, in a redundant pair, its service level is 0 or 1.",
        "the plant's server has been out of service",
        blinds=True,
        number=71,
        action="Have the OPC UA server put back in service.",
    ),
    Fault(
        "standby_lost",
        Consequence.REPORT,
        "The other server of a redundant pair cannot be reached or used.",
        "the plant's other server has been out of service",
        number=72,
        action="Have the other server checked.",
    ),
    Fault(
        "server_changed",
        Consequence.REPORT,
        "The link has moved to the other server of a redundant pair.",
        "the plant's other server has taken over",
        number=73,
        action="Have the first server checked.",
    ),
    Fault(
        "flag_unclear",
        Consequence.REPORT,
        "A flag with no `bit` reads neither 0, 1 nor all ones. It counts as a bad signal.",
        "a flag has looked like a status word, which needs `bit` in the station file: {detail}",
        number=74,
        action="Have the flag's `bit` named in the station file.",
    ),
    Fault(
        "tag_changed",
        Consequence.RELEASE,
        "A node's namespace or name is not what it was, in this run or an earlier one. It latches.",
        "a tag has become another: {detail}",
        blinds=True,
        number=82,
        action="Have an engineer mend the node ids in the station file, or run `loadshare accept` if the "
        "tags are right.",
        latches=True,
    ),
    Fault(
        "check_failed",
        Consequence.RAMP_TO_ZERO,
        "The station, or a unit that has since started, has not passed `loadshare check`. It is tried again.",
        "the station file has not fitted the plant: {detail}",
        blinds=True,
        number=83,
        action=_MEND_THE_FILE,
    ),
    Fault(
        "unsafe_to_write",
        Consequence.RELEASE,
        "The same, where setpoints are written.",
        "even a zero bias could be wrong, as the station file has not fitted the plant: {detail}",
        blinds=True,
        number=84,
        action=_MEND_THE_FILE,
    ),
    Fault(
        "tag_slow",
        Consequence.REPORT,
        "A read of one tag outlasts `timeout`. It counts as bad, and is tried again ever more rarely.",
        "a tag has not answered in time: {detail}",
        number=85,
        action="Have its device or gateway looked at.",
    ),
    Fault(
        "display_failed",
        Consequence.REPORT,
        "A display signal's tag is missing, or its write fails.",
        "the control room's display has not been updated: {detail}",
        number=86,
        action="Do not trust those figures on the screens, and have an engineer run `loadshare check`.",
    ),
    Fault(
        "link_slow",
        Consequence.REPORT,
        "Round trips take longer than a poll. After a gap as long as the watchdog, the biases are taken "
        "from the plant again.",
        "the link to the plant has been slow",
        number=75,
        action="Have the network and the server's load checked.",
    ),
    Fault(
        "write_refused",
        Consequence.FOLLOW,
        "The server refuses a write, or a part of it. No heartbeat follows a failed write.",
        "the plant has been refusing writes",
        number=76,
        action="Have the write permissions of loadshare's user checked.",
    ),
    Fault(
        "write_unknown",
        Consequence.FOLLOW,
        "A write times out, so it may or may not have been applied.",
        "a write has timed out",
        number=77,
        action="None needed, unless it keeps coming back: then have the network checked.",
    ),
    Fault(
        "server_restarted",
        Consequence.FOLLOW,
        "After a reconnect, the server has another start time or other namespace indices.",
        "the plant's server has restarted",
        number=78,
    ),
    Fault(
        "second_supervisor",
        Consequence.RELEASE,
        "The heartbeat changes though this supervisor does not write it.",
        "another supervisor has been writing to this station",
        number=79,
        action="Stop the other supervisor.",
    ),
    Fault(
        "disk_full",
        Consequence.HOLD,
        "The database cannot be written, so a new move would leave no record.",
        "the disk has been too full to keep records",
        number=80,
        action="Free some disk space, and check that the data directory is there.",
    ),
    Fault(
        "influx_unavailable",
        Consequence.REPORT,
        "InfluxDB cannot be reached or refuses points. They wait in SQLite.",
        "InfluxDB has not been taking records",
        number=81,
        action="Have InfluxDB checked. Nothing is lost meanwhile.",
    ),
)
FAULTS = {fault.code: fault for fault in _TABLE}
