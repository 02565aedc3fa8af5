"""The model's constants. What is expected of a machine before it is measured is in `corrections`."""

# The Kalman bank. Each filter assumes: slow noise, as a multiple of the scatter within a window; drift, as a
# multiple of the usual; whether the datasheet is wrong in shape; and has these log odds at the start.
ASSUMPTIONS = (
    (0.4, 1.0, False, 0.0),
    (0.1, 1.0, False, -1.0),
    (1.5, 1.0, False, -2.0),
    (0.3, 100.0, False, -5.0),
    (0.15, 1.0, True, -1.0),
)
SLOW_NOISE_TIME = 180.0  # s: a few windows, so that alike windows do not count as independent ones
SCORE_MEMORY = 0.98  # kept of a filter's score at each window, so that another can take over within hours
HOPELESS = 30.0  # log odds behind the best, from which a filter rests
ABSENCE = 86400.0  # s assumed between a save and a restart: the core has no calendar

# The estimator
METER_ERRORS = {  # fractions, standard deviations: ordinary transmitters, where the station file states none
    "pressure": 0.001,
    "temperature": 0.0007,
    "speed": 0.0002,
    "power": 0.006,
    "fraction": 0.0,
}
FLOW_METER_ERROR = 0.006  # the same for a unit's flow meter
STATION_METER_ERROR = 0.0025  # and for the station's, which is usually a fiscal one
BEARING_LOSS = 0.015  # of the shaft's power: what bearings, seals and the casing lose without heating the gas
WITNESS_ERROR = 0.01  # of a discharge temperature that only checks the power: the bearings and the gas's heat
WITNESS_NOISE = 0.003  # of its rise, in every window: nobody waits for its thermowell
METER_DRIFT_TIME = 365 * 86400.0  # s in which a meter's error may become what it was unknown at the start
MOST_METER_ERROR = 0.05  # fraction: a larger one is a fault, and nothing to learn
MOST_ROUNDS = 6  # of reconciling a window; two are enough unless a guess is far off
RECONCILED = 0.002  # fraction by which a pressure may still move in the last of them
SURPRISE = 5.0  # standard deviations that noise alone all but never reaches
SUSPECT = 3.0  # standard deviations from which an equation shares the blame for a surprise
SHARE_OF_BLAME = 0.6  # of the worst unit's surprise, from which another unit is learned anew too
LINE_KNOWN = 0.007  # of the surge flow: a shut valve says no more about a control line known this well
SPARSE_FROM = 15_000  # entries, from which a sparse matrix pays for its overhead
GAS_ERROR = 0.004  # of the molar mass, a standard deviation, where no analyser gives it
GAS_RANGE = 0.03  # the same, once it has had time to drift
GAS_DRIFT = 0.007**2 / 3600  # its variance gained a second: pipeline gas can change by a percent in an hour
USUAL_SURPRISE = 1.5  # mean square, in standard deviations, up to which the errors are taken as understood
MISFIT_GAIN = 0.1  # of what a window shows beyond that: ten windows or so make the estimate
LEAST_PLAY = 2e-4  # of the bias scale: less moves no load that a meter would show
USUAL_PLAY = 0.002  # of the bias scale, from the middle to one side
MOST_PLAY = 0.006  # of the bias scale: a unit further off is at a limit of its driver
PLAY_DEVIATIONS = 2.0  # standard errors by which play must stand clear of the signal's own error
PLAY_MEMORY = 0.99  # kept of it at each window: it shows only after some moves

# Meters that go off
GROSS_ERRORS = {"pressure": 0.012, "temperature": 0.012, "speed": 0.01}  # fractions: the usual size of one
GROSS_ERROR = 0.03  # the same for flow, power and fuel
LEAST_GROSS = 0.33  # of a gross error: less feigns no saving that matters
METER_WANDER = 0.02  # of a gross error: what a sound meter may do between any two windows
LINEAR_GROSS = 2.0  # gross errors, up to which the equations are near enough to linear
METER_SIZES = ((0.0, 1.0), (-2.0, 6.0))  # log odds, and multiples of a gross error: a few are far larger
METER_ODDS = -5.0  # these are log odds: that one given meter has gone off
USUAL_ODDS = -3.0  # that one machine, its driver or its controls have changed, or the gas
RARE_ODDS = -6.0  # that its pipes have, or that its recycle valve leaks
WASH_ODDS = -1.0  # that a sudden change of a machine is for the better
UNNATURAL_ODDS = -8.0  # that a gradual one is: machines do not improve by themselves
UNSEEN_LEAK = 0.1  # of the flow, a standard deviation
RIVALS = 5  # meters for which the best explanation is worked out afresh
CONVICTED = 0.97  # the chance from which a meter is accused
HEARINGS = 3  # windows on end that must agree to accuse a meter that drifts, or to trust one again
MENDED = 0.4  # of its worst error, or of a gross one if that is less: within this it reads true again
UNSPOILED = 0.85  # of a meter's whole error, which a state must show for the estimate to go back to it
CHECKPOINT_EVERY = 4  # windows
CHECKPOINTS = 8  # earlier states that are kept: some of the first, some of the last, and a few between
METERS_HEARD = 50  # up to so many, every window is put to every earlier state
OLDEST_CHECKPOINT = 90 * 86400.0  # s: an older one knows too little of the machines

# A window's variables
GUESS_ERROR = 0.2  # fraction: of what is not measured, so that the equations settle it
LEAST_ERROR = 5e-5  # fraction: no mean is better, however quiet its signal
VALVE_OPEN = 0.005  # of travel
VALVE_REGULATING = 0.02  # of travel: a shut valve may read nearly this much
VALVE_MOVED = 0.002  # of travel, above the least that it has been seen to read
NEAR_LINE = 0.1  # of the flow: wear and the controller's settings put its line within this of ours
LINE_HELD = 0.005  # of the surge flow: how closely an anti-surge controller holds its line
TRICKLE = 0.001  # of the flow: near its line, a valve that opens fast and shuts slowly always passes this
CLEAR_RECYCLE = 0.04  # of the flow: more than flow meters disagree by
NO_RECYCLE = 0.007  # of the flow: the balance closes
NO_DELIVERY = 0.1  # of the flow through a machine: below it, the check valve may be shut
NOT_FOLLOWING = 0.015  # of the top setpoint: a unit this far from its setpoint is not following it
REUSED_METER = (
    3.0  # times a mean's error, for a loop's variable: it comes from meters that are counted already
)

# The steady station
KINK_WIDTH = 0.004  # of the flow: noise makes an anti-surge controller round the corner at its line by this
SHUT_OFF = 0.3  # of the pressure rise, by which a unit at a load of -1 falls short of the header
RECYCLE_SLOPE = 0.02  # of the shared variable, lost on full recycle: it picks one of many equal answers
SWITCH_WIDTH = 0.004  # of the surge flow: noise blurs by this which of a shaft's sections is nearest to surge
LEAST_COST = 1e-9  # a second: stands for the size of a cost while every price is zero
LEAST_HEAD = 1.0  # J/kg: keeps a trial speed far off a map from giving no number
SPEED_STEPS = 3  # of Newton's method for a unit's speed; in logarithms the fan laws are all but straight
LONGEST_SPEED_STEP = 0.3  # in the logarithm of speed
LEAST_HEAD_SLOPE = 0.5  # of log head against log speed; the fan laws give 2
# The same three at a fixed speed, where head is far from straight in the setting, and flat near wide open.
FIXED_STEPS, LONGEST_FIXED_STEP, LEAST_FIXED_SLOPE = 2, 0.06, 0.03  # the first is a multiple of SPEED_STEPS
MOST_STEPS = 40  # of Newton's method for the station
LONGEST_STEP = 0.2  # in load
STEP_SIZES = (1.0, 0.5, 0.2, 0.05)  # tried in turn, until one lowers the error
SETTLED = 1e-6  # of the bias scale: solved
NEAR_ENOUGH = 3e-3  # of the bias scale: good enough where a kink keeps the solver from settling
DELIVERY_WEIGHT = 0.2  # of the bias scale that weighs as much as the whole delivery
LEAST_SLOPE = 2e-3  # of the bias scale for a load of 1: a head curve can be flat, or by a wrong fit even rise
LEAK = 1e-3  # of its error that a unit on a limit still feels, which keeps the equations solvable
NUDGE = 0.02  # in load, for slopes by finite differences

# Limits
CONTROLLED = {  # what a limit controller can act on, and within which fraction of its limit it may be acting
    "power": 0.01,
    "discharge_temperature": 0.002,
    "discharge_pressure": 0.002,
    "suction_pressure": 0.002,
}
STOP_WEIGHT = 0.1  # of the bias scale that weighs as much as the whole of a limit: load is as steep in both
CLEARANCES = {  # fractions kept clear however well the model is known, since the master loop never rests
    "speed": 0.006,
    "choke": 0.04,
    "power": 0.012,
    "discharge_temperature": 0.002,
    "discharge_pressure": 0.003,
    "suction_pressure": 0.003,
    "shared": 0.006,
    "electricity": 0.012,
}
BACK_OFF = 2.0  # standard deviations of the doubt about a limited quantity
BAND_CLEARANCE = 0.008  # of top speed, beside a critical-speed band
BIAS_ROOM = 0.99  # of max_bias, so that rounding never takes a plan past it
MASTER_ROOM = 0.03  # of its range, left for the master loop to work in
DEMAND_STEP = 0.25  # the largest change of flow and head that a reserve is kept for, unless [tuning] says
SWING = 1.25  # times its steady effect: what such a change does to a unit on the way
FASTEST_LOAD = 0.04  # load a second, whatever the gate allows: faster trips an anti-surge valve open
DEMAND_RATE = DEMAND_STEP / 45  # a second: the fastest, unless [tuning] demand_rate says otherwise

# The optimizer
PENALTY = 10.0  # cost, as a fraction, for each fraction by which a limit is crossed
LEAST_LOAD = 0.05  # below it a check valve may shut
LEAST_STIFFNESS = 1e-4  # picks one answer where several recycling units make the cost flat
BAND_REACH = 0.5  # in load: enough to get to the other side of a critical-speed band
