"""Why the link failed, in words that say what to do."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from typing import TypeVar

from asyncua import ua

_Result = TypeVar("_Result")

TRUST_US = "add our certificate to the server's trusted clients (most servers keep it under 'rejected')"
_CHECK_USER = "check the user and the password or user certificate"
_REMEDIES = {
    "BadCertificateUntrusted": TRUST_US,
    "BadSecurityChecksFailed": TRUST_US,
    "BadCertificateInvalid": TRUST_US,
    "BadCertificateTimeInvalid": "check our certificate's dates and both machines' clocks",
    "BadIdentityTokenInvalid": _CHECK_USER,
    "BadIdentityTokenRejected": _CHECK_USER,
    "BadUserAccessDenied": _CHECK_USER,
    "BadUserSignatureInvalid": _CHECK_USER,
    "BadTooManySessions": "close another client, or wait for its session to time out",
}


class LinkError(Exception):
    """The server cannot be reached or used. Each cause is a sentence of its own."""

    def __init__(self, *causes: str) -> None:
        super().__init__("; ".join(causes))
        self.causes = causes


class NoAnswer(LinkError):
    """A request timed out. The server may still carry it out."""


class Refused(LinkError):
    """The server answered a whole request with a bad status."""

    def __init__(self, status: ua.StatusCode) -> None:
        remedy = _REMEDIES.get(status.name)
        super().__init__(f"the server refused with {status.name}" + (f": {remedy}" if remedy else ""))
        self.status = status


async def within(seconds: float, send: Callable[[], Awaitable[_Result]]) -> _Result:
    """Every call on asyncua goes through here. It raises only LinkError, unless the caller is cancelled."""
    task = asyncio.current_task()
    assert task is not None
    cancelled = task.cancelling()
    try:
        async with asyncio.timeout(seconds):
            return await send()
    except asyncio.CancelledError:
        # When an answer and its deadline come together, asyncua raises a subclass that no timeout knows.
        if task.cancelling() > cancelled:
            raise asyncio.CancelledError from None
        raise _link_error(TimeoutError(), seconds) from None
    except Exception as error:
        raise _link_error(error, seconds) from error


def _link_error(error: Exception, timeout: float) -> LinkError:
    """Translate whatever asyncua or the socket raised."""
    match error:
        case LinkError():
            return error
        case TimeoutError():
            return NoAnswer(f"no answer within {timeout:g} s")
        case ua.UaStatusCodeError():
            return Refused(ua.StatusCode(error.code))
        case ConnectionRefusedError():
            return LinkError("connection refused: check the address and port, and that the server is running")
        case socket.gaierror():
            return LinkError("the host name is not known: check its spelling")
        case ConnectionError():
            return LinkError("the server closed the connection")
        case _:
            return LinkError(str(error) or type(error).__name__)
