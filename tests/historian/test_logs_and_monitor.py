import io
import json
import logging
import threading

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from station_model import RPM, InputError
from supervisor.historian import Monitor, Recorder, structured_logging
from supervisor.messages import ActiveFault, Event
from testbed.by_hand import make_station, output, reading
from tests.historian.booked import booked


def test_each_new_write_is_logged_with_its_reason(tmp_path, station):
    stream = io.StringIO()
    with structured_logging(stream=stream), Recorder(tmp_path, station, write=True) as records:
        records.record(reading(0), None, output(events=(Event("fault", "100% bad", "signal_bad", "K1"),)))
        for outcome in ("ok", "ok", "refused"):
            records.record_write((10 * RPM, -10 * RPM), "probing K1", outcome)
    _, fault, write, refusal, _ = map(json.loads, stream.getvalue().splitlines())
    assert (fault["level"], fault["message"], fault["code"]) == ("warning", "100% bad", "signal_bad")
    assert (write["biases_rpm"], write["reason"]) == ({"K1": 10, "K2": -10}, "probing K1")
    assert (refusal["level"], refusal["outcome"]) == ("warning", "refused")


def test_text_stays_on_its_line_and_libraries_stay_quiet():
    stream = io.StringIO()
    with structured_logging("text", "debug", stream):
        logging.getLogger("loadshare").debug("a\nb\x1b[2J", extra={"fields": {"unit": "K\n1"}})
        logging.getLogger("urllib3").debug("Authorization: Token secret")
    (line,) = stream.getvalue().splitlines()
    assert line.endswith(r'debug a\nb\x1b[2J unit="K\n1"')


def test_a_stalled_log_reader_does_not_stall_the_caller():
    release = threading.Event()

    class Stalled(io.StringIO):
        def write(self, text):
            release.wait(60)
            return super().write(text)

    stream = Stalled()
    with structured_logging("json", stream=stream):
        logging.getLogger("loadshare").info("one")
        logging.getLogger("loadshare").info("two")
        assert stream.getvalue() == ""
        release.set()


def test_health_and_metrics(tmp_path):
    station = make_station(tmp_path, '[energy]\nelectricity_price = "36 EUR/MWh"', name='Ridge "north"')
    fault = ActiveFault("signal_bad", "Bad.", "hold", 0.0, "K1")
    standby = ActiveFault("unit_stopped", "Stopped.", "leave the unit out", 0.0, "K2", normal=True)
    with (
        Monitor(station, 0) as monitor,
        httpx.Client(base_url=f"http://127.0.0.1:{monitor.port}", trust_env=False) as client,
    ):
        assert client.get("/health").status_code == 503
        monitor(
            reading(0), booked(state="holding", biases=(30 * RPM, 0.0), faults=(fault, standby), price=1e-8)
        )
        health = client.get("/health")
        assert (health.status_code, health.json()["faults"]) == (200, ["signal_bad", "unit_stopped"])
        found = {
            (sample.name, *sorted(sample.labels.values())): sample.value
            for family in text_string_to_metric_families(client.get("/metrics").text)
            for sample in family.samples
        }
        assert found["loadshare_bias_rpm", "K1", station.name] == pytest.approx(30)
        assert found["loadshare_fault", "K1", station.name, "signal_bad"] == 1
        assert found["loadshare_polls_total", station.name] == 1
        assert found["loadshare_power_watts", station.name] == 9e6
        assert found["loadshare_faults", station.name] == 1
        assert found["loadshare_saved_money", "EUR", station.name] == pytest.approx(0.072)
        monitor._patience = 0.0
        assert client.get("/health").status_code == 503
        with pytest.raises(InputError, match="another port"):
            Monitor(station, monitor.port)
