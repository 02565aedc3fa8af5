"""The accounting's constants."""

Z_95 = 1.96  # standard deviations in half of a 95 % interval
UNMODELLED = 0.03  # of the saving, a standard deviation: transients, and shapes that no correction has
LINE_POINTS = 9  # on a unit's learned speed line, for drawing
ALONG_A_MOVE = (1 / 3, 2 / 3, 1.0)  # where its saving is worked out: each costs a solve
GAS_HOLDS = 30.0  # s for which a gas's properties serve the metered power
LONGEST_ENTRY = 60.0  # usual polls, or seconds if those are shorter: a reading says nothing of a longer pause
POWER_SMOOTHING = 10.0  # s
SAME = 0.005  # of the smoothed power: within this the saving is not looked up again

RELEARNED_WITHIN = 3  # steady states after a machine's change: the longest that its saving is withheld
KNOWN_AGAIN = 1.5  # times the doubt before that change
MARK_EVERY, MARKS = 300.0, 2000  # s, and a week of them: how far back a saving can be written off

# A shift is the root mean square of the load that the biases move, as a fraction of each unit's own.
USUAL_LEVERAGE = 5.0  # shift for a bias of its whole scale, until the maps say
MOST_LEVERAGE = 30.0  # near the control line a head curve is flat, but not for far
NO_SHIFT = 5e-5
SMALL_SHIFT = 0.02  # this near to a valued way, the saving counts as known whatever the biases' size
LEAST_WORTH = 0.06  # of the use, for a shift of one: what biases off the valued ways may save or cost
MOST_WORTH = 1.0  # the same where nothing is known: load taken from a unit on its control line is recycled
UNNOTICED_DRIFT = 0.02  # of a meter, before it is named: it feigns that much on the load that is moved
LEAST_DOUBT = 1e-4  # of the use, once there have been biases: play and slow loops keep a trace of them
MOST_COST = 0.25  # of the use: what any biases may cost
DUTY_REACH = 0.3  # a change in the logarithm of the power, over which a saving may change by all of itself
ADVICE_REACH = 0.5  # of that reach, within which advised biases still have a saving
