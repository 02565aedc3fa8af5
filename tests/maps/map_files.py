"""An invented machine that obeys the fan laws, and ways to write and read its map."""

import numpy as np

from station_model.maps import MapSpec, load_map

LINE = [(9000, 29.3, 75), (10500, 28.4, 78), (12000, 26.9, 80), (13500, 24.6, 79), (15000, 21.2, 74)]
POINTS = np.array([(n, q * n / 3000, h * (n / 3000) ** 2, e) for n in (3000, 4000, 5000) for q, h, e in LINE])
N, Q, H, E = POINTS.T
HEADER = "speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%]"
RPM = np.pi / 30
IN_SI = POINTS * [RPM, 1 / 3600, 1000, 0.01]


def table(header=HEADER, columns=POINTS.T):
    rows = (
        ",".join(x if isinstance(x, str) else f"{x:.9g}" for x in row) for row in zip(*columns, strict=True)
    )
    return "\n".join((header, *rows)) + "\n"


def load(content, *, gas=None, others=None, basis="isentropic", actuator=None, **keys):
    files = {"k.csv": content, **(others or {})}
    files = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    return load_map(
        MapSpec(file="k.csv", basis=basis, **keys), ".", gas, read=files.__getitem__, actuator=actuator
    )


def assert_is_the_machine(fitted, rtol=1e-5):
    np.testing.assert_allclose(np.transpose(fitted.points), IN_SI, rtol=rtol)
    assert fitted.warnings == ()
