"""The guards' constants. Times are process seconds. The scale is `Station.bias_scale`."""

# What every check goes by
LINGER = 5.0  # s for which a cause must be gone: a flickering one is one fault
FEW_READINGS = 3  # fewer in a row, be they odd, alike or missed, are no evidence
MANY_READINGS = 30  # enough to say what is usual: a noise, a step, a pace
BEYOND_NOISE = 3.0  # standard deviations
QUICK_LAG = 4.0  # s of filtering against noise, for what must be seen before a master loop acts
SLOW_LAG = 10.0  # s: the same, for what must last for a minute anyway
OFFSET_MEMORY = 1800.0  # s over which the difference between two meters is averaged
HUGE = 1e12  # beyond any quantity of a station, and any clock

# A clock, a timestamp or a value that stands still
PAUSE = 30.0  # s for which a clock or a timestamp always may
PAUSES = 5  # of its longest pause: one that stands longer has stopped
KEPT = 0.995  # of what its past has shown, at each change: one outage is forgotten in minutes

# Which biases the plant applies
USUAL_NOISE = 0.0035  # of the scale, in one reading of the shared variable, until it has been measured
MEAN_READINGS = 10  # over which the shared variable is averaged at rest
MOST_OFFSET = 0.02  # of the scale, between a signal and its setpoint: more is no error of calibration
OFFSET_KNOWN = 30.0  # s at zero bias after which that offset is known
EXACT = 1e-4  # of the scale: the same number, but for a REAL's rounding
UNFELT = 0.0005  # of the scale: a difference in bias that the plant does not feel
ROUNDING = 0.002  # of the scale: that of an integer tag
FIRST_LOOK = 10.0  # s of watching for an earlier supervisor's biases
GATE_AT_ZERO = 600.0  # s without a heartbeat, after which even a gentle gate has taken the biases away
USUAL_WATCHDOG = 10.0  # s, where the station file has no [plant]

# Whether a unit follows
ASTRAY = 0.006  # of the scale: further from its setpoint than play or noise takes a unit
ASTRAY_SHARE = 0.1  # of its bias, allowed on top: a drive's gain is not exact
LOOP_ERROR = 0.02  # of the shared variable, allowed on top under a loop, which is always catching up
PRESSED = 0.003  # of the scale: beyond what is usual, by which a unit at its power limit falls short
AGREED = 0.25  # of how far one unit is off, within which the others agree if it alone is at fault
ASTRAY_FOR = 45.0  # s, or two response times if that is longer
SLOWEST_LAG = 30.0  # s: no drive's response time is longer. Three response times are allowed, if more.
SLOWEST_LOOP = 180.0  # s: the same for a sharing loop. Three of these cover the slowest loop.
AT_REST = 0.01  # of the scale: a setpoint that has moved less is still enough to calibrate by
READ_BACK_LAG = 5.0  # s: a gateway may show a write only some polls later
CROSSED_FIT = 0.15  # of the squared misfit, that the true order of the biases may leave
CROSSED_MEMORY = 120.0  # s over which that is summed
FIRST_RETRY, LAST_RETRY = 300.0, 4 * 3600.0  # s until a unit that did not follow is tried again; it doubles
LEAST_RETRY = 60.0  # s after anything was last seen astray: longer than it takes to find again

# The plant's response time
RESPONSE_TIMES = tuple(1.5**k for k in range(17))  # s: the candidates, from a quick drive to a very slow loop
USUAL_RESPONSE, USUAL_LOOP_RESPONSE = 3.0, 120.0  # s, until the first move has shown it
RESPONSE_PRIOR = 1e-5  # s: the weight of those guesses, as a squared error in the scale for this long
RESPONSE_MEMORY = 3600.0  # s of movement

# Whether a unit runs
STOPPED, STARTED = 0.7, 0.8  # of its lowest speed
RUN_UP = 0.1  # of its lowest speed, that a stopped unit gains only if it is being started
RUN_DOWN = 20.0  # s after a trip by which the readings show it
START_TIME = 120.0  # s from reaching speed to taking a bias

# A unit's power, as shares of the way to its limit
FULL_LOAD = 0.98
POWER_BAND = 0.005  # past the limit to raise the fault, and inside it to clear it

# Delivery, as fractions of demand
DELIVERY_JUMP = 0.01  # beyond five times its noise: the demand has stepped, so the filter starts again
MOST_DELIVERY_OFFSET = 0.03  # between our meter of delivery and the master's own

# The duty
DUTY_LAG = 4.0  # s of filtering, against noise
UPHEAVAL_LAG = 30.0  # s in which a change dies away
RISING = 0.004  # of the power in that time, beyond its noise: more than a move of ours can feign

# The master loop's reset time
RESET_STRETCH = 40.0  # s over which its error is summed
RESET_KEPT = 0.998  # of the fit at each stretch, so that a retuned loop shows within hours
RESET_MARGIN = 1.3  # times the middle of what the fit allows
RESET_DEVIATIONS = 1.5  # standard errors by which the fit is doubted

# The master loop at a limit
STUCK_FOR = 15.0  # s of standing still at the end of its range, or where our setpoints may shut it out
INSIDE_FOR = 90.0  # s: the same anywhere else
FLOW_SHORT, PRESSURE_SHORT = 0.005, 0.0015  # of demand: a working master loop leaves less
MASTER_STILL, MASTER_FREE = 2e-4, 2e-3  # of the top setpoint: to count as standing, and as moving again

# The clock
LEAP = 60.0  # s: a shorter step is never a jump
LEAP_STEPS = 10  # usual steps: one that is longer is a jump
JITTER = 2.0  # s by which any reading may be late

# A signal's range, in SI
POSSIBLE_BY_KIND = {"pressure": (1e3, 2e8), "fraction": (-0.1, 1.1)}  # 10 mbar to 2000 bar; overtravel
POSSIBLE_BY_NAME = {
    "surge_distance": (-1.0, 20.0),  # from no flow to far past choke, even by the square of the flow
    "turbine_speed": (-0.1, 1.5),  # of any top speed: an error at rest, and past any trip
    "heartbeat": (-1e20, 1e20),  # any 64-bit counter
}
RANGE_SLACK = 0.005  # of a stated range: noise about a value at its end
NEAR_ZERO = {"mass_flow": 0.1, "volume_flow": 0.01, "power": 1e3}  # far below any running unit's

# Spikes. Setpoints, controller outputs, valves and flags may jump, and may stand still for ever.
MEASUREMENTS = (
    "speed",
    "turbine_speed",
    "power",
    "fuel",
    "flow",
    "net_flow",
    "station_flow",
    "delivered",
    "suction_pressure",
    "discharge_pressure",
    "suction_header",
    "discharge_header",
    "suction_temperature",
    "discharge_temperature",
)
# The least jump that can be one, as a share, by name or kind: more than the plant moves in a poll
LEAST_SPIKE = {"speed": 0.02, "turbine_speed": 0.02, "pressure": 0.02, "temperature": 0.01, "net_flow": 0.2}
LEAST_LOAD_SPIKE = 0.04  # of any other: a flow, a power, a distance to surge
SPIKE_STEPS = 8  # usual steps: noise all but never jumps so far
BACK = 0.5  # of the least jump: within it, the value has come back

# A tag's resolution
COARSEST = 0.03  # of the value: a larger change is the plant's, not the last digit's
MOST_DECIMALS = 2  # in the tag's own unit: one with more is not rounded
REAL_ROUNDING = 2e-7  # of a value: what a 32-bit REAL loses
TAG_STEPS = 3  # of its resolution: a smaller change may be no more than rounding
ONE_DIGIT = 1.5  # of the smallest change seen: anything less is flicker in the last digit

# A signal that stands still, by its own noise
LEAST_TURNS = 10  # of late, for it to have any: a plant's own swings make fewer
LEAST_STAND = 10.0  # s for which even the noisiest may stand still
FADED = 1e-5  # of the value: after smaller steps it has come to rest

# A signal that stands still, by its witnesses. Each must move by more than noise or a map's error.
LOOK_EVERY = 5.0  # s between looks: the map is slow
MOVED_FOR = 20.0  # s: longer than a transmitter lags
MOVED = 0.02  # of a flow, a power, a speed or a head that the others imply
NUDGED = 0.005  # of a speed or a pressure that is read directly
TEMPERATURE_MOVED = 0.01  # of another gauge on the same pipe, absolute
RISE_MOVED = 0.04  # of the temperature rise over the work: a thermowell is slow

# The gas, for checks that allow a factor of two
SAME_GAS = 0.1  # of its pressure and its temperature: within this it is kept
LEAST_GAS_RATIO, MOST_GAS_RATIO = 1.05, 5.0  # pressure ratios to work it out at, whatever a bad gauge says

# Recycle, as shares of the valve's travel or of the flow
OPEN_FOR = 60.0  # s without closing: an anti-surge valve that shuts slowly has made progress by then
SHUT = 0.06  # may be read with the valve shut: on it, or in the balance of flows against what is usual
CRACKED_VALVE = 0.006  # from which the anti-surge controller may be holding its line
METERS_APART = 0.12  # two flow meters on one pipe
CLOSING = 0.25  # of either: progress that is more than noise
LINE_DOUBT = 0.1  # of the surge flow: wear and the controller's settings move its line from the map's
FAR, STILL_FAR = 0.06, 0.03  # of the surge flow, right of the control line: to raise the fault and to keep it
