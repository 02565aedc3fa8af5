import asyncio

import pytest

from loadshare.demo import Demo, summary
from tests.methods.settled import rig


@pytest.mark.parametrize("method", ["feasible", "feedback"])
def test_a_method_named_in_the_station_file_saves_over_opc_ua(method):
    demo = Demo(rig("parallel").scenario.vary(method=method, duration=330))
    result = summary(demo, asyncio.run(demo.run()))
    assert result["method"] == method
    assert result["saved_percent"] > 0.3
    assert result["upset_percent"] < 2
    assert not result["surged"] and not result["limits_crossed"]
