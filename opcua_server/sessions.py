"""Client sessions, with the checks that asyncua leaves out."""

import logging
import secrets
from collections.abc import Awaitable, Callable
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession

from opcua_server.security import Access, Login

log = logging.getLogger(__name__)

Write = Callable[[list[ua.WriteValue]], Awaitable[list[ua.StatusCode]]]


class GuardedServer(InternalServer):
    """asyncua's server core, where every client's write goes to `write` and none to the address space."""

    def __init__(self, access: Access, write: Write) -> None:
        super().__init__()
        self.user_manager = None  # type: ignore[assignment]  # Session.activate_session does its job
        self.access = access
        self.write = write

    def create_session(self, name: str, user: User | None = None, external: bool = False) -> InternalSession:
        return Session(self, name)

    async def close_sessions(self) -> None:
        """Sessions with subscriptions outlive their connections, and asyncua leaves their tasks running."""
        for session in list(self._external_sessions.values()):
            await session.close_session()

    async def stop(self) -> None:
        if self.time_task:  # asyncua would wait out its one-second sleep
            self.time_task.cancel()
            self.time_task = None
        await super().stop()


class Session(InternalSession):
    iserver: GuardedServer

    def __init__(self, server: GuardedServer, name: str) -> None:
        super().__init__(server, server.aspace, server.subscription_service, name)
        # asyncua counts its tokens upwards, and whoever knows a token can take its session over.
        self.auth_token = ua.ByteStringNodeId(secrets.token_bytes(32))  # type: ignore[arg-type]
        self.external = True
        server.register_external_session(self)

    @property
    def _writes(self) -> bool:
        return isinstance(self.user, Login) and self.user.writes

    def _refuse(self, code: int | None) -> None:
        if code is not None:
            log.warning("Refused the client at %s: %s", self.name[0], ua.StatusCode(code).name)  # type: ignore[arg-type]
            raise ServiceError(code)

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        self._refuse(
            self.iserver.access.refusal(params.ClientCertificate, params.ClientDescription.ApplicationUri)
        )
        return await super().create_session(params, sockname)

    async def activate_session(
        self, params: ua.ActivateSessionParameters, peer_certificate: bytes | None
    ) -> ua.ActivateSessionResult:
        # CreateSession only claimed a certificate; this is the one that the channel proved. asyncua
        # always accepts a channel with no security, for discovery, and such a channel has none.
        self._refuse(self.iserver.access.refusal(peer_certificate))
        login = self._login(params)
        if login is None:
            self._refuse(ua.StatusCodes.BadUserAccessDenied)
        else:
            result = await super().activate_session(params, peer_certificate)
            self.user = login
        return result

    def _login(self, params: ua.ActivateSessionParameters) -> Login | None:
        token: Any = params.UserIdentityToken
        password = None
        try:
            if isinstance(token, ua.UserNameIdentityToken):
                _, password = self.iserver.decrypt_user_token(self, token)
            elif isinstance(token, ua.X509IdentityToken):
                self.iserver.verify_x509_token(self, token, params.UserTokenSignature)
            return self.iserver.access.login(token, password)
        except Exception:  # whatever is wrong with a token, the answer is the same
            return None

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        results = self.iserver.attribute_service.read(params)
        if not self._writes:
            for i, item in enumerate(params.NodesToRead):
                if item.AttributeId == ua.AttributeIds.UserAccessLevel and results[i].Value is not None:
                    results[i] = ua.DataValue(
                        ua.Variant(ua.AccessLevel.CurrentRead.mask, ua.VariantType.Byte)
                    )
        return results

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        if not self._writes:
            return [ua.StatusCode(ua.StatusCodes.BadUserAccessDenied) for _ in params.NodesToWrite]  # type: ignore[arg-type]
        return await self.iserver.write(params.NodesToWrite)
