"""The guards' constants. Times are process seconds. The scale is `Station.bias_scale`."""

from typing import NamedTuple


class Habit(NamedTuple):
    """A way in which a live signal moves, and for how long one that has it may stand still."""

    memory: int  # changes over which the share is averaged
    share: float  # of its steps, from which it has the habit
    seconds: float
    stands: int  # or this many times the longest that it has stood


LINGER = 5.0  # s for which a cause must be gone: a flickering one is one fault

# Which biases the plant applies
USUAL_NOISE = 0.0035  # of the scale, in one reading of the shared variable, until it has been measured
NOISE_READINGS = 100  # over which that noise is averaged
NOISE_KNOWN = 5  # readings after which it is known well enough to judge by
MEAN_READINGS = 10  # over which the shared variable is averaged at rest
JUMP = 3.5  # standard deviations from that mean: the gate is ramping, so the mean starts again
MOST_OFFSET = 0.02  # of the scale, between a signal and its setpoint: more is no error of calibration
OFFSET_KNOWN = 30.0  # s at zero bias after which that offset is known
OFFSET_MEMORY = 1800.0  # s over which it is averaged
EXACT = 1e-4  # of the scale: the same number, but for a REAL's rounding
UNFELT = 0.0005  # of the scale: a difference in bias that the plant does not feel
ROUNDING = 0.002  # of the scale: that of an integer tag
NO_BIAS = 2.5  # standard deviations: behind a shut gate, biases that are all this small are noise
FIRST_LOOK = 10.0  # s of watching for an earlier supervisor's biases
GATE_AT_ZERO = 600.0  # s without a heartbeat, after which even a gentle gate has taken the biases away
USUAL_WATCHDOG = 10.0  # s, where the station file has no [plant]

# Whether a unit follows
ASTRAY = 0.006  # of the scale: further from its setpoint than play or noise takes a unit
ASTRAY_SHARE = 0.1  # of its bias, allowed on top: a drive's gain is not exact
LOOP_ERROR = 0.02  # of the shared variable, allowed on top under a loop, which is always catching up
ASTRAY_FOR = 45.0  # s, or two response times if that is longer
SLOWEST_LAG = 30.0  # s, or three response times: a unit is never further behind its setpoint
RESIDUAL_LAG = 10.0  # s of filtering, against noise
AT_REST = 0.01  # of the scale: a setpoint that has moved less is still enough to calibrate by
READ_BACK_LAG = 5.0  # s: a gateway may show a write only some polls later
CROSSED_FIT = 0.15  # of the squared misfit, that the true order of the biases may leave
CROSSED_MEMORY = 120.0  # s over which that is summed
BYPASSED_FOR = 60.0  # s for which `master_bypassed` outlasts its cause: longer than it takes to find again
FIRST_RETRY, LAST_RETRY = 300.0, 4 * 3600.0  # s until a unit that did not follow is tried again; it doubles
LEAST_RETRY = 60.0  # s after it was last seen astray

# The plant's response time
RESPONSE_TIMES = tuple(1.5**k for k in range(17))  # s: the candidates, from a quick drive to a very slow loop
USUAL_RESPONSE, USUAL_LOOP_RESPONSE = 3.0, 120.0  # s, until the first move has shown it
RESPONSE_PRIOR = 1e-5  # s: the weight of those guesses, as a squared error in the scale for this long
RESPONSE_MEMORY = 3600.0  # s of movement

# Whether a unit runs
STOPPED, STARTED = 0.7, 0.8  # of its lowest speed
DEAD_SPEED = 0.3  # of its lowest speed: no unit falls below this within a poll
START_TIME = 120.0  # s from reaching speed to taking a bias
LIGHTEST_GAS = 3e5  # J/kg, pressure over density: lighter than any natural gas
WORKING_RATIO = 1.01  # of the pressures: more than two gauges disagree by
WORKING_FLOW, WORKING_POWER = 0.5, 0.3  # of the least surge flow, and of the power for that: under any load
IDLE_FLOW = 0.1  # of the least surge flow: a meter's error at rest
IDLE_POWER = 1e-3  # of that flow times the suction pressure: a rise in pressure of 0.1 %

# A unit's power, as shares of the way to its limit
CROSSED, CLEAR, FULL_LOAD = 1.005, 0.995, 0.98
POWER_LAG = 3.0  # s of filtering, against noise
POWER_GAP = 10.0  # s: a few bad samples must not hide a crossing

# Delivery, as fractions of demand
DELIVERY_LAG = 4.0  # s of filtering: enough against noise, and quicker than any master loop
DELIVERY_READINGS = 30  # over which its noise is averaged
DELIVERY_JUMP = 0.01  # beyond five times its noise: the demand has stepped, so the filter starts again
MOST_DELIVERY_OFFSET = 0.03  # between our meter of delivery and the master's own
CAUGHT_UP = 0.005  # the master loop has reached a new demand

# The duty
DUTY_LAG = 4.0  # s of filtering, against noise
UPHEAVAL_LAG = 30.0  # s in which a change dies away

# The master loop's reset time
RESET_STRETCH = 40.0  # s over which its error is summed
RESET_KEPT = 0.998  # of the fit at each stretch, so that a retuned loop shows within hours
RESET_DEVIATIONS = 1.5  # standard errors by which the fit is doubted

# The master loop at a limit
AT_END_FOR, INSIDE_FOR = 15.0, 90.0  # s of standing still, at the end of its range and inside it
SHUT_OUT_FOR = 20.0  # s: the same inside it, where our setpoints may be what keeps it from acting
FLOW_SHORT, PRESSURE_SHORT = 0.005, 0.0015  # of demand: a working master loop leaves less
MASTER_STILL, MASTER_FREE = 2e-4, 2e-3  # of the top setpoint: to count as standing, and as moving again

# The clock
LEAP = 60.0  # s: a shorter step is never a jump
LEAP_STEPS = 10  # usual steps, or usual pauses: one that is longer is a jump or an outage
LATEST = 1e12  # s: no clock reads more
PAUSE = 30.0  # wall seconds for which a clock may always stand still
PAUSES = 5  # of its longest pause: a clock that stands longer has stopped
PAUSE_KEPT = 0.99  # of the longest pause, at each tick: one outage is forgotten in minutes
PACE_KNOWN = 3  # ticks after which the usual step can be judged by
PACE_TICKS = 20  # over which it is averaged
FASTER = 1.5  # times the usual step, after each leap: a plant that has become faster is soon believed
KEPT_TIME = 0.5  # of a pause: a clock that then steps by more has only been coarse
LATE_STEPS = 3  # usual steps: a longer one means that readings were missed
LEAST_ALLOWANCE = 2.0  # s of movement that any reading may allow, so that jitter costs no time
WAITING, WAITING_POLLS = 2.0, 2  # wall seconds, and polls: a clock that stands longer may await a heartbeat
LEAST_READINGS = 3  # for anything to have lasted: one or two after a gap are no evidence

# A signal's range, in SI
HUGE = 1e12  # beyond any quantity of a station
POSSIBLE_BY_KIND = {"pressure": (1e3, 2e8), "fraction": (-0.1, 1.1)}  # 10 mbar to 2000 bar; overtravel
POSSIBLE_BY_NAME = {
    "surge_distance": (-1.0, 20.0),  # from no flow to far past choke, even by the square of the flow
    "turbine_speed": (-0.1, 1.5),  # past any overspeed trip
    "heartbeat": (-1e20, 1e20),  # any 64-bit counter
}
MOST_FRACTION_BIAS = 20.0  # as wide as the range of a distance to surge
MOST_SPEED, LEAST_SPEED = 1.5, -0.05  # of the top speed: past any trip, and a transmitter's error at rest
RANGE_SLACK = 0.005  # of a stated range: noise about a value at its end
NEAR_ZERO = {"mass_flow": 0.1, "volume_flow": 0.01, "power": 1e3}  # far below any running unit's

# Spikes. The least jump, as a share of the value, that can be one: more than the plant moves in a poll.
# Setpoints, controller outputs, valves and flags are not here: they may jump, and may stand still for ever.
LEAST_SPIKE = {
    "speed": 0.02,
    "flow": 0.05,
    "power": 0.05,
    "suction_pressure": 0.02,
    "discharge_pressure": 0.02,
    "suction_temperature": 0.01,
    "discharge_temperature": 0.01,
    "delivered": 0.04,
    "suction_header": 0.02,
    "discharge_header": 0.02,
    "station_flow": 0.05,
    "net_flow": 0.2,
    "fuel": 0.05,
    "turbine_speed": 0.02,
}
LEAST_PRESSURE_SPIKE, LEAST_OTHER_SPIKE = 0.02, 0.05  # a delivered pressure; a shared variable not listed
SPIKE_READINGS = 3  # a jump that lasts longer is the plant's
SPIKE_STEPS = 8  # usual steps: noise all but never jumps so far
SPIKE_GRAINS = 2.5  # steps of an integer tag: it may skip one
BACK_SHARE, BACK_STEPS = 0.25, 4  # of the least spike, or usual steps: within either, it has come back

# A tag's resolution
COARSEST = 0.03  # of the value: a larger change is the plant's, not the last digit's
FINEST_GRAIN = 0.01  # in the tag's own unit: the last decimal place that is looked for
REAL_ROUNDING, ZERO_ROUNDING = 2e-7, 1e-9  # of a value, and near zero: what a 32-bit REAL loses
ONE_DIGIT = 1.5  # of the smallest change seen: anything less is flicker in the last digit

# A signal that stands still, by its own habits. Each is the share of its steps that turn round.
STEP_MEMORY = 30  # changes over which the size of its steps is averaged
NOISY = Habit(memory=30, share=0.25, seconds=10.0, stands=5)  # by more than a digit each way: white noise
COARSE = Habit(memory=90, share=0.12, seconds=60.0, stands=10)  # across three values of a coarse tag
SMOOTH = Habit(memory=300, share=0.03, seconds=300.0, stands=5)  # slow noise, or a historian's straight lines
SMOOTH_DIGITS = 3  # of the smallest change: a smooth signal that stops after a larger step has stopped dead
BRIEF_REST = 3  # readings: a coarse tag that rests for longer between turns is not lively
STAND_KEPT = 0.995  # of the longest time that it has stood, at each change
FROZEN_READINGS = 4  # the fewest alike that make a frozen signal, however slow the poll
FADED, FADED_STEP = 1e-5, 0.05  # of the value, or of a usual step: after smaller steps it has come to rest
AT_ZERO = 0.01  # of what is near zero for it: a transmitter's cut-off holds it there

# Source timestamps
RESTAMPS = 20  # new timestamps on an unchanged value, which show that the server stamps every scan
STALE_AFTER, STALE_GAPS = 30.0, 5  # s, and longest gaps: an older timestamp is stale
LONGEST_STAMP_GAP = 600.0  # s: a longer one was an outage
STAMP_GAP_KEPT = 0.99  # of the longest gap, at each timestamp

# A signal that stands still, by its witnesses. Each must move by more than noise or a map's error.
LOOK_EVERY = 5.0  # s between looks: the map is slow
FIRST_LOOKS = 2  # averaged, for where things stood
MOVED_FOR = 20.0  # s: longer than a transmitter lags
TAG_STEPS = 3  # of a coarse tag's resolution, by which a witness must move at least
LOAD_MOVED = 0.02  # of a flow or a power
SPEED_MOVED, MASTER_MOVED = 0.003, 0.005  # of the speed, and of the master's setpoint: there was a cause
PRESSURE_MOVED, TEMPERATURE_MOVED = 0.005, 0.01  # of another gauge on the same pipe, absolute
HEAD_MOVED, HEAD_MOVED_BY_SPEED = 0.02, 0.04  # of the head over the map's; the latter is 2 % of speed
RISE_MOVED = 0.04  # of the temperature rise over the work: a thermowell is slow
SAME_POINT = 1e-3  # of each coordinate: the map is not asked again for less
LEAST_RISE, LEAST_HEAD, LEAST_EFFICIENCY = 1.0, 1.0, 0.1  # K, J/kg, fraction: safe to divide by

# The gas, for checks that allow a factor of two
SAME_GAS_PRESSURE, SAME_GAS_TEMPERATURE = 1.25, 30.0  # a factor, and K: within these it is kept
LEAST_GAS_RATIO, MOST_GAS_RATIO = 1.05, 5.0  # pressure ratios to work it out at, whatever a bad gauge says

# Recycle, as shares of the valve's travel or of the flow
OPEN_FOR = 60.0  # s without closing: an anti-surge valve that shuts slowly has made progress by then
SHUT_VALVE = 0.06  # may be read on a valve that is shut
CRACKED_VALVE = 0.006  # from which the anti-surge controller may be holding its line
METERS_APART = 0.12  # two flow meters on one pipe
IMBALANCE = 0.06  # the same, against what is usual for them
VALVE_CLOSING, NET_FLOW_CLOSING, BALANCE_CLOSING = 0.01, 0.04, 0.02  # progress that is more than each's noise
BALANCE_LAG, BALANCE_WEIGHT = 10.0, 0.3  # s of filtering against noise, and the most that one reading counts
BALANCE_MEMORY = 1800.0  # s over which the usual balance is averaged
LINE_DOUBT = 0.1  # of the surge flow: wear and the controller's settings move its line from the map's
FAR, STILL_FAR = 0.06, 0.03  # of the surge flow, right of the control line: to raise the fault and to keep it
