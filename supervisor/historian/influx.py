"""Forwards the database to InfluxDB from a thread of its own.

Each second it sends what is new to /api/v2/write, in batches of up to 5,000 lines. Retries back off from 0.5
s to 10 s. After InfluxDB's guide to failed writes
(https://docs.influxdata.com/influxdb/v2/write-data/troubleshoot/):

- 204: stored. No other answer counts as that.
- Older than the bucket's retention, whatever the status: find the oldest sample that is taken, and go on
  from there.
- No answer, 401, 403, 404 or 5xx: keep all and retry. `token_file` is read again.
- 429 or 503: the same, after Retry-After seconds, and 10 at most.
- 413: halve the batch.
- 422, or 400 "partial write": the server took what it could. Report that and go on; the rest stays in SQLite.
- Another 400: send one plain point. If that fails too, it is an outage. If not, halve the batch until the bad
  line is found, and leave only that out.
"""

import logging
import re
import sqlite3
import threading
import time
from bisect import bisect_left
from pathlib import Path
from urllib.parse import urlsplit

from influxdb_client import InfluxDBClient, WriteService
from influxdb_client.rest import ApiException
from urllib3.exceptions import NewConnectionError, TimeoutError

from station_model import InfluxDB, InputError
from supervisor.historian.backlog import Backlog, Cursor

log = logging.getLogger("loadshare.influxdb")

SEND_EVERY = 1.0
LONGEST_WAIT = 10.0  # between attempts, whatever Retry-After asks
FIRST_WAIT = 0.5
_TIMEOUT = 5.0
LAST_TRY = 5.0
_BATCH_LINES = 5000
_PROBE = "loadshare_forwarder refused=1"
_TOO_OLD = re.compile(r"retention(?!.*not found)", re.IGNORECASE)
_FULL = re.compile(r"exceed.* limit", re.IGNORECASE)  # of InfluxDB 3's tables or columns: nothing was written
_REMEDIES = {
    401: "Check the token, and that it may write to the bucket.",
    403: "Check that the token may write to the bucket.",
    404: "Check url, org and bucket in [influxdb].",
}


class _UnavailableError(Exception):
    """Nothing is given up: the same lines go again later."""

    def __init__(self, cause: str, retry_after: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


class _ExpiredError(Exception):
    """The oldest sample that is owed is older than the bucket's retention."""


class Forwarder:
    """Sends samples in order, each with its decision and events. A point sent twice replaces itself."""

    def __init__(self, path: Path, settings: InfluxDB) -> None:
        self._path, self._settings = path, settings
        self._token = settings.token()  # a missing secret is bad input: refuse now, not in the thread
        if settings.ca_certificate and not Path(settings.ca_certificate).is_file():
            raise InputError(f"[influxdb] ca_certificate: there is no file {settings.ca_certificate}.")
        self._host = urlsplit(settings.url).netloc.rpartition("@")[2]
        self._client: InfluxDBClient | None = None
        self._lines: list[str] = []  # what is left of the batch in hand
        self._batch_end = Cursor(0, 0)
        self._expired = 0  # samples that were too old, and have not been said yet
        self._margin = 0  # samples to leave out beside those: the retention moves on while we look for it
        self._most_lines = self._largest_taken = _BATCH_LINES
        self._refusal = ""
        self._stopping = threading.Event()
        self._abandoned = False
        self._thread = threading.Thread(target=self._work, name="loadshare-influxdb", daemon=True)
        self.sent = Cursor(0, 0)
        self.failure = ""

    def resume(self, db: sqlite3.Connection) -> None:
        self.sent = Cursor.read(db)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """One last try. What is left goes with the next run."""
        self._stopping.set()
        self._thread.join(LAST_TRY)
        self._abandoned = True

    def _work(self) -> None:
        backoff, not_before = FIRST_WAIT, 0.0
        while not self._abandoned:
            last_try, began = self._stopping.is_set(), time.monotonic()
            if last_try and began < not_before:
                break
            try:
                self._catch_up()
                backoff, wait = FIRST_WAIT, SEND_EVERY
            except (
                Exception
            ) as error:  # whatever it is, the loop must hear of it and this thread must live on
                self._report(self._describe(error))
                self._disconnect()
                asked = error.retry_after if isinstance(error, _UnavailableError) else 0.0
                not_before = time.monotonic() + asked
                wait = min(max(backoff, asked), LONGEST_WAIT - (time.monotonic() - began))
                backoff = min(2 * backoff, LONGEST_WAIT / 2)
            if last_try:
                break
            self._stopping.wait(max(wait, 0.0))
        self._disconnect()

    def _catch_up(self) -> None:
        while not self._abandoned:
            backlog = Backlog(self._path, self.sent)
            if not self._lines:
                self._lines, self._batch_end = backlog.batch()
            if not self._lines:
                return
            self._refusal = ""
            try:
                while self._lines and not self._abandoned:
                    self._send_some()
            except _ExpiredError:
                self._pass_over_expired(backlog)
                continue
            if not self._lines:
                self.sent, self._margin = self._batch_end, 0
                self._report(self._refusal)
                self._report_expired()
            if self.sent.sample >= backlog.last:
                return

    def _too_old(self, backlog: Backlog, number: int) -> bool:
        sample = backlog.sample(number)
        try:
            if sample is not None:
                self._post([f"{_PROBE} {sample.utc_ms * 1_000_000}"])
        except ApiException as error:
            if not _TOO_OLD.search(str(error.message)):
                raise _UnavailableError(self._answer(error), _retry_after(error)) from None
            return True
        return False

    def _pass_over_expired(self, backlog: Backlog) -> None:
        first = self.sent.sample + 1
        if self._too_old(backlog, backlog.last):
            raise _UnavailableError(
                "even the newest record is outside the bucket's retention. Check the clocks of both hosts."
            )
        old = bisect_left(range(first, backlog.last), True, key=lambda n: not self._too_old(backlog, n))
        old = min(old + self._margin, backlog.last - first)
        self._lines, self._margin, self._expired = [], 2 * self._margin + 1, self._expired + old
        self.sent = backlog.through(first + old - 1)[0]

    def _report_expired(self) -> None:
        if self._expired:
            log.warning(
                "%d samples were older than the retention of the bucket at %s. They are in SQLite only.",
                self._expired,
                self._host,
            )
        self._expired = 0

    def _send_some(self) -> None:
        lines, began = self._lines[: self._most_lines], time.monotonic()
        try:
            self._deliver(lines)
        except ApiException as error:
            if error.status != 413 or len(lines) == 1:
                raise _UnavailableError(self._answer(error), _retry_after(error)) from None
            self._most_lines = self._largest_taken = len(lines) // 2
        except TimeoutError as error:
            if not isinstance(error, NewConnectionError):  # a thin line may carry a smaller batch in time
                self._most_lines = min(self._most_lines, max(100, len(lines) // 2))
            raise
        else:
            del self._lines[: len(lines)]
            if time.monotonic() - began < _TIMEOUT / 4:  # so twice as many would be in good time too
                self._most_lines = min(2 * self._most_lines, self._largest_taken)

    def _deliver(self, lines: list[str]) -> None:
        """Gives up only points that the server will never take. They stay in SQLite."""
        try:
            self._post(lines)
        except ApiException as error:
            said = str(error.message)
            too_old = bool(_TOO_OLD.search(said))
            if too_old and self._too_old(Backlog(self._path, self.sent), self.sent.sample + 1):
                raise _ExpiredError from None
            if _FULL.search(said) and "partial write" not in said:
                raise
            partial = error.status == 422 or ("partial write" in said and (too_old or error.status == 400))
            if not (partial or too_old or error.status == 400):
                raise
            if not partial:
                # A 400 rejects the whole batch, for one bad line or for a wrong address or organization.
                # If the plainest of points fails as well, it is an outage and nothing may be given up.
                self._post([_PROBE])
                if len(lines) > 1:
                    self._deliver(lines[: len(lines) // 2])
                    self._deliver(lines[len(lines) // 2 :])
                    return
            self._refusal = f"InfluxDB at {self._host} refused some points: {self._answer(error)}"

    def _post(self, lines: list[str]) -> None:
        settings = self._settings
        if self._client is None:
            self._token = settings.token()  # again, so that a token file can be mended without a restart
            self._client = InfluxDBClient(
                settings.url.rstrip("/"),
                token=self._token or "",
                org=settings.org,
                timeout=round(_TIMEOUT * 1000),
                ssl_ca_cert=str(settings.ca_certificate) if settings.ca_certificate else None,
            )
        # The service, not write_api: only it shows who answered.
        _, status, headers = WriteService(self._client.api_client).post_write_with_http_info(
            settings.org,
            settings.bucket,
            "\n".join(lines).encode(),
            precision="ns",
            content_type="text/plain; charset=utf-8",
        )
        if status != 204:
            who = "a web page" if "html" in headers.get("Content-Type", "") else "something else"
            raise _UnavailableError(
                f"{who} answered, with HTTP {status}, so nothing was stored. "
                "In [influxdb], url must be the database's address, without /api/v2."
            )

    def _disconnect(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    def _hide(self, text: str) -> str:
        if self._token:
            text = text.replace(self._token, "***").replace(repr(self._token)[1:-1], "***")
        return " ".join(text.split())[:300]

    def _answer(self, error: ApiException) -> str:
        if not error.status:  # the client's way to report a failure of TLS
            if "CERTIFICATE_VERIFY_FAILED" not in error.reason:
                return f"TLS failed ({self._hide(error.reason)}). Check whether url should begin with https."
            return (
                f"its certificate is not trusted ({self._hide(error.reason)}). In [influxdb], set "
                "ca_certificate to the authority that signed it, and url to a host that it names."
            )
        said = (
            error.message.decode(errors="replace") if isinstance(error.message, bytes) else str(error.message)
        )
        return f"HTTP {error.status} ({self._hide(said)}). {_REMEDIES.get(error.status, '')}".strip()

    def _describe(self, error: Exception) -> str:
        # The root cause reads "Connection refused"; its wrappers add addresses that change with each attempt.
        root: BaseException = error
        while not isinstance(root, _UnavailableError | InputError) and (deeper := root.__cause__):
            root = deeper
        cause = str(root) if isinstance(root, _UnavailableError) else self._hide(str(root) or repr(root))
        return f"InfluxDB at {self._host}: {cause}"

    def _report(self, failure: str) -> None:
        if failure != self.failure:
            log.log(
                logging.WARNING if failure else logging.INFO, "%s", failure or "InfluxDB takes points again."
            )
        self.failure = failure


def _retry_after(error: ApiException) -> float:
    asked = str(error.retry_after or "").strip()
    return min(float(asked), LONGEST_WAIT) if asked.isdecimal() else 0.0
