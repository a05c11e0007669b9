"""The address that the API listens on."""

import errno
import socket
from contextlib import closing

from service.errors import SetupError
from service.settings import Settings
from service.store import keys
from service.store.database import Database


def require_keys_if_exposed(settings: Settings) -> None:
    if settings.may_be_keyless:
        return
    with closing(Database.of(settings)) as database, database.reading() as connection:
        if not keys.any_made(connection):
            raise SetupError(
                f"{settings.host} can be reached from other machines, and there are no API keys. Make one"
                " with `fredholm keys add NAME`, or pass --allow-anonymous to serve everyone."
            )


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise SetupError(
                f"port {port} is in use on {host}, perhaps by another Fredholm. Stop that, or choose another"
                " with --port."
            ) from None
        raise SetupError(f"cannot listen on {host}, port {port}: {error}") from None


def url_of(listener: socket.socket) -> str:
    """One that works from this machine."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
