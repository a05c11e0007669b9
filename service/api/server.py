"""`fredholm api`: the application on uvicorn."""

import logging
import socket
from contextlib import suppress

import uvicorn

from service import reading_process
from service.api.app import create_app
from service.logs import configure_logging
from service.network import listen, require_keys_if_exposed, url_of
from service.settings import Settings
from service.store.schema import START_PATIENCE_SECONDS, prepare

logger = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.config.app.state.service.waiters.close()  # type: ignore[union-attr]
        await super().shutdown(sockets)


def run_api(settings: Settings, socket_fd: int | None = None) -> None:
    """Serve the API. With `socket_fd` it listens on a socket that the supervisor has opened."""
    configure_logging("api", settings.log_level)
    app = create_app(settings)
    prepare(settings, START_PATIENCE_SECONDS)
    if socket_fd is None:
        require_keys_if_exposed(settings)
        listener = listen(settings.host, settings.port)
        logger.info("listening at %s", url_of(listener))
    else:
        listener = socket.socket(fileno=socket_fd)
    reading_process.start_one()
    config = uvicorn.Config(
        app, log_config=None, access_log=False, ws="none", timeout_keep_alive=75, timeout_graceful_shutdown=3
    )
    with listener, suppress(KeyboardInterrupt):
        _Server(config).run([listener])
