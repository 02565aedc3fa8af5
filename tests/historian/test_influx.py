"""InfluxDB's documented answers, from a scripted server on loopback."""

import json
import shutil
import ssl
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from station_model import InputError
from supervisor.historian import History, Recorder, influx, recorder
from testbed.by_hand import influx_table, make_station, output, reading, wait_for
from tests.historian import servers

TOKEN = "s3cret-t0ken=="


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        lines = self.rfile.read(int(self.headers["Content-Length"])).decode().split("\n")
        self.server.requests.append((time.monotonic(), self.path, self.headers["Authorization"]))
        status, headers, message = self.server.answer(lines) or (204, {}, "")
        if status == 204:
            self.server.taken += [line for line in lines if line.startswith("loadshare_station")]
        body = json.dumps({"message": message}).encode() if status != 204 else b""
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.taken, server.answer = [], [], lambda lines: None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def records(tmp_path, server):
    (tmp_path / "token").write_text(TOKEN)
    station = make_station(tmp_path, influx_table(server.server_port, 'token_file = "token"'))
    with Recorder(tmp_path, station, write=True) as records:
        yield records


def feed(records, times=range(20)):
    for t in times:
        records.record(reading(t), None, output())


def delivered(server):
    return [int(line.split("clock=")[1].split(",")[0]) for line in server.taken]


@pytest.mark.parametrize(
    ("status", "headers"),
    [
        *((status, {}) for status in (400, 401, 404, 413, 429, 500, 503)),
        (200, {"Content-Type": "application/json"}),
    ],
)
def test_a_server_that_takes_nothing_loses_nothing(server, records, caplog, status, headers):
    server.answer = lambda lines: (status, headers, f"no use for Token {TOKEN}")
    feed(records)
    (notice,) = wait_for(records.notices)
    assert notice.fault == "influx_unavailable"
    assert f"HTTP {status}" in notice.detail and ("/api/v2" in notice.detail) == (status == 200)
    server.answer = lambda lines: None
    wait_for(lambda: len(server.taken) >= 20 and not records.notices())
    assert delivered(server) == list(range(20))
    assert notice.detail in caplog.text
    assert TOKEN not in caplog.text


def test_a_mended_token_file_is_read_again(tmp_path, server, records):
    server.answer = lambda lines: None if server.requests[-1][2] == "Token new" else (401, {}, "unauthorized")
    feed(records)
    assert "Check the token" in wait_for(records.notices)[0].detail
    assert server.requests[0][1:] == (
        "/api/v2/write?org=plant&bucket=loadshare&precision=ns",
        f"Token {TOKEN}",
    )
    (tmp_path / "token").write_text("new")
    wait_for(lambda: len(server.taken) == 20)


def test_batches_grow_back_after_a_timeout(server, records):
    sizes = []

    def answer(lines):
        sizes.append(len(lines))
        if len(sizes) == 1:
            wait_for(lambda: len(sizes) > 1)  # until the forwarder has given up on this request
            return 503, {}, ""
        return None

    server.answer = answer
    feed(records)
    wait_for(lambda: sizes)
    feed(records, range(20, 900))
    wait_for(lambda: len(server.taken) >= 900)
    assert max(sizes) >= 800


def test_413_makes_the_batches_smaller(server, records):
    server.answer = lambda lines: (413, {}, "too large") if len(lines) > 7 else None
    feed(records)
    wait_for(lambda: len(server.taken) >= 20)
    assert (delivered(server), records.notices()) == (list(range(20)), ())


@pytest.mark.parametrize(
    ("status", "message"), [(422, "field type conflict"), (400, "partial write occurred")]
)
def test_a_partial_write_is_reported_and_not_repeated(server, records, status, message):
    server.answer = lambda lines: (status, {}, message) if "clock=0," in lines[0] else None
    feed(records, [0])
    assert message in wait_for(records.notices)[0].detail
    feed(records, [1])
    wait_for(lambda: server.taken and not records.notices())
    assert (delivered(server), len(server.requests)) == ([1], 2)


def test_400_gives_up_only_the_line_at_fault(server, records):
    server.answer = lambda lines: (400, {}, "unable to parse") if "clock=13," in "".join(lines) else None
    feed(records)
    wait_for(lambda: len(server.taken) >= 19)
    assert delivered(server) == [t for t in range(20) if t != 13]


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_obeyed_up_to_the_longest_wait(server, records, monkeypatch, status):
    monkeypatch.setattr(influx, "LONGEST_WAIT", 0.4)
    server.answer = lambda lines: (status, {"Retry-After": "3600"}, "") if len(server.requests) < 2 else None
    feed(records, [0])
    wait_for(lambda: server.taken)
    ((first, *_), (second, *_)) = server.requests
    assert second - first > 0.2  # with no header it would be 0.02


def test_a_hanging_server_holds_up_neither_recording_nor_leaving(server, records, monkeypatch):
    monkeypatch.setattr(influx, "LAST_TRY", 0.05)
    release = threading.Event()
    server.answer = lambda lines: release.wait(60) and None
    feed(records)
    wait_for(lambda: server.requests)
    feed(records, range(20, 40))
    assert records.flush()
    records.close()
    assert server.taken == []
    release.set()


def test_a_missing_token_is_bad_input(tmp_path, closed_port):
    station = make_station(tmp_path, influx_table(closed_port, 'token_env = "LOADSHARE_TEST_UNSET"'))
    with pytest.raises(InputError, match="LOADSHARE_TEST_UNSET"):
        Recorder(tmp_path, station, write=True)


def leave_a_backlog(folder, monkeypatch, hours):
    """A poll every ten seconds until now, recorded before the station file named a database."""
    began = time.time() - 3600 * hours
    with monkeypatch.context() as patch:
        patch.setattr(recorder, "time", SimpleNamespace(time=lambda: began, monotonic=lambda: 0.0))
        with Recorder(folder, make_station(folder), write=True) as records:
            feed(records, range(0, 3600 * hours, 10))


@pytest.mark.parametrize("status", [400, 403, 500])
def test_a_backlog_older_than_the_bucket_is_passed_over(tmp_path, server, monkeypatch, caplog, status):
    leave_a_backlog(tmp_path, monkeypatch, hours=4)
    horizon = round(History(tmp_path).period()[1] - 995) * 10**9

    def answer(lines):
        old = any(int(line.split()[-1]) < horizon for line in lines if line[-9:].isdigit())
        return (status, {}, "data in table is outside of the retention period") if old else None

    server.answer = answer
    with Recorder(tmp_path, make_station(tmp_path, influx_table(server.server_port)), write=True) as records:
        feed(records, [14_400])
        wait_for(lambda: len(server.taken) > 100 and not records.notices())
    assert delivered(server) == list(range(13_400, 14_401, 10)) and len(server.requests) < 20
    assert caplog.text.count("older than the retention") == 1 and "1340 samples were" in caplog.text


def test_a_real_influxdb_gets_all_that_its_retention_allows(tmp_path, server, monkeypatch, need, caplog):
    """Version 1.6 has no /api/v2/write, so the scripted server hands the lines on."""
    leave_a_backlog(tmp_path, monkeypatch, hours=3)
    with servers.influxd(tmp_path, need) as client:
        client.post("/query", data={"q": "CREATE DATABASE brief WITH DURATION 1h"}).raise_for_status()

        def answer(lines):
            said = client.post("/write?db=brief", content="\n".join(lines))
            return None if said.status_code == 204 else (said.status_code, {}, said.json()["error"])

        server.answer = answer
        with Recorder(tmp_path, make_station(tmp_path, influx_table(server.server_port)), write=True):
            wait_for(lambda: "older than the retention" in caplog.text)
        query = {"db": "brief", "q": "SELECT count(sample), max(sample) FROM loadshare_station"}
        (result,) = client.get("/query", params=query).json()["results"]
    _, count, newest = result["series"][0]["values"][0]
    assert newest == 1080 and count >= 350


def test_a_certificate_that_is_not_trusted_is_named(tmp_path, server, need):
    key, certificate = tmp_path / "key.pem", tmp_path / "influxdb.pem"
    arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=influxdb"
    command = [
        need(shutil.which("openssl"), "openssl"),
        *arguments.split(),
        "-keyout",
        key,
        "-out",
        certificate,
    ]
    subprocess.run([*command, "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    table = influx_table(server.server_port).replace("http:", "https:")
    with Recorder(tmp_path, make_station(tmp_path, table), write=True) as records:
        feed(records)
        (notice,) = wait_for(records.notices)
    assert "certificate is not trusted" in notice.detail and "ca_certificate" in notice.detail
    with Recorder(tmp_path, make_station(tmp_path, table + 'ca_certificate = "influxdb.pem"'), write=True):
        wait_for(lambda: len(server.taken) == 20)
