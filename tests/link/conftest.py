import pytest

from station_model import load_station
from supervisor.link import link
from tests.link.field import BRISK, write_station
from tests.link.plc import Plc


@pytest.fixture(scope="session")
def running_plc():
    plc = Plc()
    yield plc
    plc.close()


@pytest.fixture
def plc(running_plc):
    running_plc.reset()
    yield running_plc
    running_plc.free_run(None)


@pytest.fixture
def station(plc, tmp_path):
    """station(endpoint, **changes): the stranger's station, as its file describes it."""

    def load(endpoint=plc.endpoint, tuning=BRISK, **changes):
        return load_station(write_station(tmp_path, endpoint, tuning=tuning, **changes))

    return load


@pytest.fixture(autouse=True)
def short_watch(monkeypatch):
    monkeypatch.setattr(link, "SHORTEST_WATCH", 0.0)
