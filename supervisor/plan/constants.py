"""The plan's constants."""

# The cost of a duty
CORNER = 0.001  # of the flow: the corner at the control line, kept sharp so that one knot of a curve holds it
UNSOLVED = 2e-3  # of the head: a unit that is further from its duty than this has no steady state
MET = 1e-5  # of the demand: a smaller miss is rounding
AT_A_LIMIT = 2e-3  # fraction: a unit this close to a limit is said to be on it
FIRST_KNOTS = (1.0, 1.35, 1.8, 2.5, 4.0)  # times the flow on the control line: past any map's choke line
KNOTS = (5, 13)  # of a unit's curve, each time that it is drawn more closely; the last errs by under 0.1 %
OVERHANG = (0.06, 0.02)  # of the flow, past each end as last estimated
NEAR_WIDE_OPEN = (0.992, 0.994, 0.996, 0.998)  # further knots, times the most flow as last estimated
LEVEL_STEPS = 14  # of the golden-section search for the master's level: they leave 0.1 % of its range
ROWS = 60_000  # line-ups times duties that are worked on at once, which bounds the memory
MOST_UNITS = 12  # each further one doubles the line-ups
DEVIATIONS = 1.65  # standard deviations by which a gain, or the room to meet a demand, stands clear of zero

# A schedule
PLANNED_DEVIATIONS = 1.0  # of room for a demand: less than live, since the live advice checks it on the day
GAP = 1e-5  # of the cost: the solver stops once it has proved this
CHOICES = 16  # line-ups of each period that the solver is given at a time
WIDEST_GAP = 1e-4  # of the cost: an answer near the relaxation's that is proved this closely is taken
NEAR = 6 * 3600.0  # s: a choice bears on others at least this far away
MOST_SOLVING = 120.0  # s, after which it gives the best that it has, with the gap that is left
LEAST_START_COST = 1e-4  # of a usual period's cost, so that like units are not swapped for nothing
MISS_PRICES = (
    1e4,
    1e2,
    10.0,
)  # times that cost: of a shortfall, a surplus and a lack of spare of all the flow
DUTIES, DUTIES_IN_SERIES = 500, 24  # priced between two reports of progress

# Live advice
LEAST_GAIN = 0.005  # of the cost: nobody starts or stops a machine for less
ROOM = 0.01  # of the demand, that a line-up must have to spare when it is first advised
LONGEST_PAYBACK = 86400.0  # s in which a start must be repaid
AFTER_A_TRIP = 8 * 3600.0  # s, a shift: so long a unit that stopped unasked is taken to be out of service
NEW_DUTY = 0.02  # fraction of the flow or of a price, from which the line-ups are weighed again at once
MOST_DOUBTED = 4  # line-ups whose gain is tested against the doubt about it, the best first
REVIEW = 600.0  # s between two weighings of the line-ups, while nothing changes
