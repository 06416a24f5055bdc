"""Identify the caller. The credential alone decides the hospital and the permissions."""

import asyncio
import hmac
import time
from dataclasses import dataclass

from ictal.addresses import is_loopback
from ictal.errors import InputError
from ictal.server.errors import RefusalError, Status
from ictal.server.settings import Settings
from ictal.server.store import credentials
from ictal.server.store.credentials import PERMISSIONS, Credential
from ictal.server.store.database import Database

RUN_PLUGINS = "plugins"
_SHORTEST_REFRESH = 0.2


@dataclass(frozen=True)
class Caller:
    """`name` goes into audit records. `digest` is that of a stored credential, if one was shown."""

    hospital: str
    name: str
    permissions: frozenset[str]
    digest: str | None = None

    def require(self, *permissions: str) -> None:
        """Refuse the call unless the caller has one of these permissions."""
        if self.permissions.isdisjoint(permissions):
            message = f"this call needs the permission '{permissions[0]}', which the credential lacks."
            raise RefusalError(Status.PERMISSION_DENIED, message)


ANONYMOUS = Caller("local", "anonymous", frozenset(PERMISSIONS))
DETECTION_REPLICA = Caller("", "plugin token", frozenset([RUN_PLUGINS]))


class Authenticator:
    """Keeps the credentials in memory, so that beds can connect while the database is away."""

    def __init__(self, settings: Settings, database: Database | None) -> None:
        self._database = database
        self._token = settings.plugin_token and credentials.token_digest(
            settings.plugin_token.get_secret_value()
        )
        self._known: dict[str, Credential] = {}
        self.needs_credentials = not database and bool(self._token)
        self._refreshing = asyncio.Lock()
        self._refreshed = 0.0

    async def refresh(self) -> None:
        """Read the credentials. Concurrent calls share one read, which begins after they were made."""
        asked = time.monotonic()
        async with self._refreshing:
            if self._database and self._refreshed < asked:
                await asyncio.sleep(self._refreshed + _SHORTEST_REFRESH - asked)
                self._refreshed = time.monotonic()
                issued = await self._database.read(credentials.every)
                self._known = {each.digest: each for each in issued if not each.revoke_time}
                self.needs_credentials = self.needs_credentials or bool(issued)

    async def identify(self, authorization: str | None, certificate: str | None) -> Caller:
        """A token takes precedence over a client certificate."""
        if authorization is not None:
            scheme, _, token = authorization.partition(" ")
            digest = credentials.token_digest(token.strip() if scheme.lower() == "bearer" else "")
            if self._token and hmac.compare_digest(digest, self._token):
                return DETECTION_REPLICA
        elif not self.needs_credentials:
            return ANONYMOUS
        elif certificate:
            digest = credentials.certificate_digest(certificate)
        else:
            raise _unauthenticated(
                "this server needs a credential. Send `authorization: Bearer TOKEN` (commands: ICTAL_TOKEN)."
            )
        if digest not in self._known:
            await self.refresh()
        if not (known := self._known.get(digest)):
            raise _unauthenticated("the credential is unknown or revoked. Ask the operator for another.")
        caller = Caller(known.hospital, f"{known.name} ({known.id})", frozenset(known.permissions), digest)
        self.recheck(caller)
        return caller

    def recheck(self, caller: Caller) -> None:
        """Refuse a credential that has expired or been revoked, since a call can last for days."""
        if caller is ANONYMOUS and self.needs_credentials:
            raise _unauthenticated("this server now needs a credential. Ask the operator for one.")
        if caller.digest and ((known := self._known.get(caller.digest)) is None or known.state != "valid"):
            raise _unauthenticated("the credential is expired or revoked. Ask the operator for another.")


def check_exposure(settings: Settings, *, has_credentials: bool) -> None:
    """Refuse to offer patients' data to a network in the clear, or to anyone who asks."""
    if is_loopback(settings.listen) or settings.insecure:
        return
    lacking = [] if settings.tls_key else ["TLS (--tls-certificate and --tls-key)"]
    if not has_credentials:
        lacking.append(
            f"credentials ({'`ictal token issue`' if settings.needs_store else 'ICTAL_PLUGIN_TOKEN'})"
        )
    if lacking:
        raise InputError(
            f"{settings.listen} can be reached from other machines, which needs {' and '.join(lacking)}. "
            "To listen there anyway, use --insecure."
        )


def _unauthenticated(message: str) -> RefusalError:
    return RefusalError(Status.UNAUTHENTICATED, message)
