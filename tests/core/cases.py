"""How each fault of the table is brought about. Trial.mend ends it, unless the case has a way of its own."""

from collections.abc import Callable
from typing import NamedTuple


class Case(NamedTuple):
    code: str
    name: str
    begin: Callable
    plant: str = "bare"
    within: float = 10.0  # seconds to detect it
    lasts: float = 40.0  # and then
    clears: float = 30.0  # seconds after its cause has gone
    unit: str | None = None  # that the fault names
    end: Callable | None = None


def inject(kind, **details):
    return lambda trial: trial.inject(kind, **details)


def signal(code, kind, key, plant="bare", *, size=None, **limits):
    unit = key.partition(".")[0] if "." in key else None
    return Case(code, f"{kind} {key}", inject(kind, signal=key, size=size), plant, unit=unit, **limits)


def unit(code, kind, name, plant, *, size=None, **limits):
    return Case(code, f"{kind} {name}", inject(kind, unit=name, size=size), plant, unit=name, **limits)


def link(code, name="", plant="bare", *, reads=True, writes=True, **limits):
    return Case(code, name, lambda trial: trial.link(code, reads=reads, writes=writes), plant, **limits)


def switch(name, value):
    return lambda trial: setattr(trial, name, value)


def demand(share):
    return lambda trial: trial.set_demand(share)


def restart_unit(trial):
    trial.inject("trip", unit="K3", duration=120)


def lose_writes(trial):
    """Unnoticed by the link, so that the gate's watchdog clears the tags."""
    trial.link(None, writes=False)


def stick_drive(trial):
    """The gate passes the bias and the tag holds it, but the drive keeps the one it had."""
    trial.inject("ignores_bias", unit="K1")
    kept = trial.status.biases[0]
    trial.link("check_failed")  # nothing shows until another bias is asked for
    trial.until(lambda output: abs(output.status.biases[0] - kept) > 0.015 * trial.top, 320)
    trial.link(None)


def cross_tags(trial):
    """K1's tag is wired to K3 and K3's to K1, from a start at zero bias."""
    trial.link("check_failed")
    trial.until(lambda output: not any(output.status.biases), 320)
    trial.link(None)
    trial.crossed = True


def accept(trial):
    """The link takes the latch over, and a person clears it."""
    trial.link("bias_crossed")
    trial.run(4)
    trial.link(None)


def misread_at_a_limit(signal, size):
    def begin(trial):
        trial.until(lambda output: output.status.state == "converged", 2400)
        trial.inject("offset", signal=signal, size=size)

    return begin


def misread_all_powers(trial):
    """Too many meters are off for any one to be blamed."""
    for name in ("K1", "K2", "K3"):
        trial.inject("offset", signal=f"{name}.power", size=0.8)
        trial.inject("offset", signal=f"{name}.flow", size=-0.2)


def freeze_master(share, *, scaled=True):
    def begin(trial):
        trial.inject("frozen", signal="master_speed")
        trial.set_demand(share if scaled else 1 + (share - 1) / trial.demand_scale)

    return begin


def unsettle(trial):
    trial.inject("never_settles", size=0.01 / trial.demand_scale)


def break_method(trial):
    trial.method.broken = True


CASES = (
    signal("signal_bad", "bad", "K2.flow"),
    signal("signal_bad", "bad", "K1.speed", "full", lasts=490),
    signal("signal_uncertain", "uncertain", "K1.suction_temperature"),
    signal("signal_not_a_number", "nan", "delivered"),
    signal("signal_out_of_range", "out_of_range", "K3.discharge_pressure"),
    signal("signal_frozen", "frozen", "K2.flow", within=20),
    signal("signal_stale", "stale", "K1.power", within=20),
    signal("signal_impossible", "zero", "K2.power"),
    signal("signal_impossible", "zero", "K2.speed"),
    signal("signal_spike", "spike", "K1.flow", lasts=0),
    signal("optional_signal_bad", "bad", "K2.recycle_valve", "full", lasts=100),
    Case("enable_withdrawn", "", inject("enable_withdrawn"), "setpoint", lasts=100),
    unit("unit_stopped", "trip", "K3", "bare", within=60, lasts=150, clears=240),
    Case("unit_starting", "", restart_unit, "full", within=240, clears=150, unit="K3"),
    unit("unit_manual", "manual", "K2", "full", lasts=120),
    unit("speed_not_following", "manual", "K2", "bare", within=120, lasts=150, clears=360),
    Case("speed_not_following", "stuck drive", stick_drive, within=120, lasts=150, clears=600, unit="K1"),
    Case("rival_loop", "", inject("rival"), within=200, lasts=310, clears=700),
    Case("bias_crossed", "", cross_tags, within=900, lasts=310, end=accept),
    Case("master_bypassed", "frozen master", freeze_master(1.15), within=150, lasts=310, clears=120),
    Case("master_frozen", "", freeze_master(1.02, scaled=False), "setpoint", within=60, lasts=200),
    Case("bias_overwritten", "", lose_writes, within=20, lasts=2, unit="K1"),
    Case("override_active", "", inject("override", size=0.003), "full", lasts=310),
    unit("recycle_open", "recycle_open", "K1", "full", within=100, clears=200),
    Case("recycle_open", "", inject("recycle_open", unit="K1", size=0.5), within=150, clears=200),
    Case("master_at_limit", "", demand(2.0), within=150, lasts=150, clears=150, end=demand(1.0)),
    Case("unit_overloaded", "", misread_at_a_limit("K1.power", 0.2), "limited", within=20, unit="K1"),
    Case("unit_underloaded", "", misread_at_a_limit("K3.power", -0.24), "floored", within=20, unit="K3"),
    Case("clock_jumped", "forwards", inject("clock_jump"), "full", lasts=0),
    Case("clock_jumped", "backwards", inject("clock_backwards"), "full"),
    Case("clock_stopped", "", inject("clock_stop"), "full", within=40),
    link("reserve_holds_back", lasts=20),  # tests/control has the planner raise it
    signal("meter_off", "offset", "K2.power", size=0.8, within=750, clears=2400),
    Case("never_settles", "", unsettle, within=1500, clears=400),
    Case("solve_failed", "", break_method, within=750, lasts=1220, clears=300),
    Case("solve_overrun", "", switch("solves", False), within=750),
    Case("demand_above_capacity", "", demand(2.0), within=600, lasts=100, clears=400, end=demand(1.0)),
    Case("model_mismatch", "", misread_all_powers, within=750, clears=700),
    link("link_lost", "in mid-fallback", reads=False, writes=False, lasts=120),
    link("link_lost", "in mid-fallback", "setpoint", reads=False, writes=False, lasts=120),
    link("link_lost", "for long", reads=False, writes=False, lasts=600),
    link("link_slow", lasts=100),
    link("write_refused", "partly", writes=[0], lasts=100),
    link("write_unknown", "yet applied", writes=[0, 1, 2]),
    link("server_restarted", lasts=0),
    link("second_supervisor", lasts=100),
    link("signal_overridden"),
    link("signal_limited"),
    link("server_not_running", reads=True, writes=False, lasts=120),
    link("standby_lost", lasts=20),
    link("server_changed", lasts=20),
    link("flag_unclear", lasts=20),
    link("tag_changed", reads=False, writes=False, lasts=120),
    link("check_failed", lasts=310),
    link("unsafe_to_write", lasts=100),
    link("tag_slow", lasts=20),
    link("display_failed", lasts=20),
    link("disk_full"),
    link("influx_unavailable", lasts=100),
)
