import numpy as np
from scipy.optimize import brentq

from tests.methods.settled import Settled, rig


def test_equal_surge_distance():
    plant = Settled(rig("unlike"), "equal-surge-distance")

    def distances():
        pairs = zip(plant.station.compressors, plant.state.units, strict=True)
        return [point.flow / float(unit.map.surge_flow(point.speed)) for unit, point in pairs]

    before = np.ptp(distances())
    assert plant.run(3)[-1] == "hold"
    assert np.ptp(distances()) < min(0.05, before / 2)  # a shut valve leaves its line in some doubt


def test_equal_turndown():
    plant = Settled(rig("unlike"), "equal-turndown")

    def turndown(unit, point):
        def on_line(speed):
            return float(unit.map.surge_flow(speed)) * (1 + unit.surge_margin)

        low, high = unit.speed_range
        speed = brentq(lambda n: float(unit.map.head(on_line(n), n)) - point.head, 0.7 * low, high)
        return 1 - on_line(speed) / point.flow

    before = np.ptp(list(map(turndown, plant.station.compressors, plant.state.units)))
    plant.run(3)
    assert np.ptp(list(map(turndown, plant.station.compressors, plant.state.units))) < min(0.015, before / 2)


def test_the_datasheet_serves_where_it_is_right_and_not_where_it_is_wrong():
    right, wrong = (Settled(rig(name), "datasheet") for name in ("unlike", "parallel"))
    right.run(3)
    wrong.run(3)
    assert right.captured > 0.85
    assert wrong.captured < 0.5
