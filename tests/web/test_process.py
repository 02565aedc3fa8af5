"""The page's process, as the supervisor starts and feeds it."""

import socket
import threading

import httpx
import psutil
import pytest

from station_model import InputError
from supervisor.web import Page, page
from supervisor.web.settings import TOKEN_VARIABLE, read_token
from testbed.by_hand import wait_for


def test_a_port_in_use_is_refused(finished):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="another port"):
        Page(finished.station, finished.folder, taken.getsockname()[1], write=False)


@pytest.mark.parametrize("wider", [{"host": "0.0.0.0"}, {"host": ""}, {"names": ["ridge.example"]}])
def test_serving_more_widely_needs_a_token(finished, monkeypatch, wider):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    monkeypatch.setattr(Page, "_start", lambda _: pytest.fail("It would have listened."))
    with pytest.raises(InputError, match="needs a token"):
        Page(finished.station, finished.folder, 0, write=False, **wider)


def test_a_token_file_as_editors_save_it(tmp_path):
    file = tmp_path / "token"
    with pytest.raises(InputError, match="cannot read"):
        read_token(file, needed_for=None)
    for encoding in ("utf-8", "utf-8-sig"):
        file.write_bytes("0123456789abcdef\r\n".encode(encoding))
        assert read_token(file, needed_for=None) == "0123456789abcdef"
    for weak in ("", "secret"):
        file.write_text(weak)
        with pytest.raises(InputError, match="16 to 512") as refusal:
            read_token(file, needed_for=None)
        assert "secret" not in str(refusal.value).replace(str(file), "")


def test_a_process_that_hangs_delays_no_poll_and_one_that_dies_comes_back(finished, monkeypatch):
    monkeypatch.setattr(page, "SEND_EVERY", 0.001)
    monkeypatch.setattr(page, "RESTART_AFTER", 0.01)

    def state():
        try:
            return httpx.get(f"{served.url}api/status", timeout=60, trust_env=False).json()["state"]
        except httpx.TransportError:
            return None

    def poll():
        for _ in range(300):  # far more than the pipe holds
            served(*finished.last)
            threading.Event().wait(0.001)

    with Page(finished.station, finished.folder, 0, write=True) as served:
        first = psutil.Process(served._process.pid)
        first.suspend()
        loop = threading.Thread(target=poll, daemon=True)
        loop.start()
        loop.join(60)
        assert not loop.is_alive()
        first.kill()
        wait_for(lambda: state() == finished.last[1].status.state, 120)
        second = psutil.Process(served._process.pid)
    assert not second.is_running()
