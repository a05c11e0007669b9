"""Bringing a database up to this code's schema."""

import logging
import time
from contextlib import closing
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect, text

from service.errors import SetupError, StoreFaultError, StoreUnavailableError
from service.settings import Settings
from service.store.database import Database, hold
from service.store.tables import REVISION

if TYPE_CHECKING:
    from alembic.config import Config

START_PATIENCE_SECONDS = 30
"""How long a starting process waits for a database server that is starting too."""

logger = logging.getLogger(__name__)


def prepare(settings: Settings, patience: float = 0) -> bool:
    """Migrate the configured database, or say why it cannot be used. True if there was anything to do."""
    deadline = time.monotonic() + patience
    with closing(Database.of(settings)) as database:
        while True:
            try:
                return migrate(database)
            except StoreUnavailableError as cause:
                may_pass = not isinstance(cause, StoreFaultError) and not database.is_sqlite
                if not may_pass or time.monotonic() >= deadline:
                    raise SetupError(f"the database {database} cannot be used: {cause}") from None
                logger.warning("waiting for the database %s: %s", database, cause)
                time.sleep(2)


def migrate(database: Database) -> bool:
    with database.reading() as connection:
        if _revision(connection) == REVISION:
            return False
    # Imported late: most starts find nothing to do.
    from alembic import command
    from alembic.script import ScriptDirectory

    with database.writing() as connection:
        hold(connection, "migration")
        found, config = _revision(connection), alembic_config(connection)
        if found == REVISION:
            return False
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if found is not None and found not in known:
            raise SetupError(
                f"the database {database} has schema {found}, which is newer than this version of Fredholm"
                f" knows ({REVISION}). Upgrade Fredholm, or restore a back-up made by this version."
            )
        command.upgrade(config, REVISION)
    logger.info("migrated the database %s to schema %s", database, REVISION)
    return True


def alembic_config(connection: Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "migrations:.")
    return config


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()
