"""The control path's constants. Times are process seconds. The scale is `Station.bias_scale`."""

# Steady state
SHORTEST_WINDOW = 30.0  # s: several times a master loop's response
WINDOW_LENGTHS = (1.0, 1.5, 2.0, 3.0, 4.5, 7.0, 10.0)  # times the shortest, tried in turn
DRIFT_LIMIT = 0.0025 / 60  # a fraction a second: slower than this, a compressor is as good as steady
PATIENCE = 6.0  # shortest windows without a steady state, after which more drift is allowed
MOST_DRIFT = 4.0  # times the limit
VISIBLE = 3.5  # a window must be able to show a drift that exceeds the limit by this many times
CONFIDENCE = 0.998  # of the test for a trend; many signals are tested at once
MOST_CRITICAL = 5.0  # standard errors, however few samples are independent
POWER = 1.3  # more standard errors, to see such a drift nine times in ten
SWING = 0.015  # fraction: slow scatter beyond this is hunting, not noise
ASTRAY = 1.3  # scatters, or standard errors, allowed in a long window whose end had a trend
LEAST_SAMPLES = 10  # in a window: fewer give no usable scatter
MOST_SAMPLES = 300  # in the shortest window: more add cost, and nothing else
LOOKS = 6  # tests in the time of the shortest window
MOST_MISSING = 0.1  # of a signal's samples, which are bridged
THERMOWELL = 2.0  # shortest windows to wait: its lag is too small to see as a trend, yet skews efficiency
ANSWERED = 0.004  # of the scale: a unit this near to where its bias takes it has answered
NEVER_SETTLES = 40  # shortest windows, or a quarter as many response times, without a steady state
SAME_BIAS = 1e-3  # of the scale: a smaller change disturbs no window

# Jobs
OVERRUN = 30.0  # wall s, and three readings: a job that is not back by then has hung
SAVE_EVERY = 600.0  # s between saves of what was learned, where nothing moves
ADVICE_CHANGE = 0.005  # of the scale: advice that has changed less is not logged again

# The plan
NEW_SPLIT = 0.03  # in load: the split has moved far enough for the schedule to be made anew
NEW_PRICE = 0.04  # a fraction: a smaller change hardly moves the best split
UNSURE_RAMP, LONGEST_RAMP = 150.0, 700.0  # s without a steady state: while the model is unsure, and ever
TRUSTED_FOR = 3600.0  # s since the last plan, after which its schedule is not
NOTICE = 2.0  # s by which a new demand shows before the units begin to move

# The response
KNOTS = 11  # loads at which each unit is worked out
MARGIN = 0.08  # in load, beyond those of the baseline, the present and the target
USUAL_SLOPE = 0.4  # of the scale for a load of 1, where there is no model: a steep head curve's
FLATTEST = 0.03  # of the top setpoint for a load of 1: on recycle a unit's load is not its setpoint's doing
FLOW_GAINS = 0.5, 8.0  # the least and most that flow changes, for a change in the setpoints

# The pace
UPSET_LIMIT = 0.003  # of demand, unless [tuning] upset_limit says otherwise
LEAST_ERROR = 0.08  # of a unit's move, however well its map is known: drives do not lag alike
LOOP_ERROR = 0.2  # of a unit's move, where a sharing loop makes it
BETWEEN_UNITS = 20.0  # s of flow that the pipes and the cooler between two units in series usually hold
ONSET = 0.3  # of a steady disturbance, that a flow loop lets through as it begins
SLOW_MASTER = 35.0  # s: the response time that a master loop is taken to have, until it has shown its own
CASCADE = 4.0  # a sharing loop is tuned to be about this many times slower than the master
DWARFED = 0.004  # of the duty: each such change allows as much upset again
SLOWEST = 0.15  # of the pace: a move must end, even on a plant that does not hold its demand
GIVE_WAY_WITHIN = 30.0  # s, to leave a limit to the plant, or to get through a critical-speed band
VOID_WITHIN = 100.0  # s, to give up biases that were meant for other units or a duty far away
RATE_ROOM = 0.98  # of the gate's rate, so that the gate never lags our commands
LED_RESPONSE = 25.0  # s in which a slow loop is made to answer: about as fast as a master loop
MOST_LEAD = 3.0  # times what it has yet to do: more would rest too much on its response time

# The bounds
FAST_LAG, SLOW_LAG = 3.0, 9.0  # s: two filters on each limited signal, whose difference is its trend
OVERSHOOT = 1.5  # times the change still to come: the master loop also has to fill or empty the pipes
MAY_GROW = 8.0  # times what is in sight: the trend shows a ramp's next few seconds, and late
FURTHEST_DUTY = 0.7  # more flow and head than that, the schedule has no bias for
RELIEF = 0.012  # in load, taken off a unit beyond what its limit controller held back
AFTERMATH = 60.0  # s in which a change of demand dies away: recycle valves and headers swing for that long
