"""The methods' constants. Costs and gains are fractions of the station's cost."""

# Shared by all
TOLERANCE = 0.002  # fraction by which a backed-off limit may be missed before anything is done about it
LINE_DOUBT = 0.3  # of a control line's variance, added to the corner's: a logistic of the same variance
REACH = 0.35  # in load, of one step on a model that is not yet trusted
NUDGE = 1e-3  # in load, for slopes by finite differences
SPAN = 0.03  # in load, for curvatures by finite differences
LEAST_MOVE = 0.003  # in load: the plant hardly feels less
LEAST_GAIN = 1e-4  # no move is worth disturbing a plant for less
PULL = 2.0  # towards the loads wanted: well above a cost's curvature, well below the price of a limit
FILTER_GAIN = 0.9  # of a method with no measure of its own doubt, unless [tuning] says otherwise
DEAD_BAND = 0.01  # in load, of the rules that make units agree
LOAD_RANGE = 0.05, 3.0  # within which those rules search

# The learning method
LONGEST_STEP = 0.5  # in load
OTHER_END = (
    0.1  # of its saving, that another local optimum must gain, as the way there costs more than either
)
GAINS = (1.0, 0.85, 0.7, 0.5, 0.3)  # shares of a step, among which the doubt chooses
CAUTION = 0.5  # standard deviations taken off a step's expected gain
LEAST_LEARNED_GAIN = 3e-5  # smaller than LEAST_GAIN, as the doubt is already taken off
LEAST_SHARE = 0.005  # of the saving: no move is made for less
METER_MARGIN = 1.5  # standard deviations of what the meters' errors could feign
METER_HYSTERESIS = 0.7  # of that, once under bias, or noise would make us hunt

# Probes
HORIZON = 1200.0  # s in which a probe must repay itself: later, moves and new demands teach for free
PROBE_SIZES = (0.04, 0.08, 0.15)  # in load
PROBE_SHARES = (1.0, 0.7, 0.4)  # of a probe, tried in turn until the limits allow it
PROBE_LEAST_LOAD = 0.3  # a unit probed lower is too near its check valve's closing
PROBE_SPAN = 0.04  # in load, for gradient and curvature
PROBE_ROOM = 0.015  # in load: with less, a unit is against a limit
PROBE_DWELL = 1.3  # windows spent at a probe
ENOUGH = 0.8  # of the best probe's gain, which a cheaper one must reach
LEAST_CURVATURE = 0.2  # of the cost in load: a flat model must not promise a large gain from a small doubt
LEAST_PROBE_GAIN = 1e-4  # no probe is worth disturbing a plant for less
LEAST_PROBE_SHARE = 0.02  # of the saving, likewise
