"""API keys. Only a digest is stored: a key has 256 random bits, so no slow hash is needed."""

import hashlib
import re
import secrets
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, select, update

from service.errors import SetupError
from service.store.database import NOW, upsert
from service.store.tables import api_keys

_NAME = re.compile(r"\w[\w .@-]{0,63}")
_ANY = select(api_keys.c.name).limit(1)
_HOLDER = select(api_keys.c.name, api_keys.c.admin).where(
    api_keys.c.digest == bindparam("digest"), api_keys.c.revoked_at.is_(None)
)


def add(connection: Connection, name: str, *, admin: bool = False) -> str:
    """The new key, which cannot be had again. A revoked name can be given a new key, and keeps its jobs."""
    if not _NAME.fullmatch(name):
        raise SetupError(
            "a key's name is up to 64 letters, digits, spaces and . @ _ -, a letter or digit first."
        )
    key = f"fred_{secrets.token_urlsafe(32)}"
    values = {"digest": _digest(key), "admin": admin, "created_at": NOW, "revoked_at": None}
    statement = upsert(connection, api_keys).values(name=name, **values)
    renewed = statement.on_conflict_do_update(
        index_elements=["name"], set_=values, where=api_keys.c.revoked_at.is_not(None)
    )
    if connection.scalar(renewed.returning(api_keys.c.name)) is None:
        raise SetupError(f'"{name}" has a key already. Revoke it first, or choose another name.')
    return key


def revoke(connection: Connection, name: str, *, forget: bool = False) -> None:
    statement = delete(api_keys) if forget else update(api_keys).values(revoked_at=NOW)
    if not connection.execute(statement.where(api_keys.c.name == name)).rowcount:
        raise SetupError(f'there is no key named "{name}". `fredholm keys list` shows all.')


def every(connection: Connection) -> list[Row[Any]]:
    query = select(*api_keys.c["name", "admin", "created_at", "revoked_at"])
    return list(connection.execute(query.order_by(api_keys.c.name)))


def any_made(connection: Connection) -> bool:
    """Revoked keys count: revoking the last key must lock the service, not open it."""
    return connection.scalar(_ANY) is not None


def holder(connection: Connection, key: str) -> Row[Any, Any] | None:
    return connection.execute(_HOLDER, {"digest": _digest(key)}).first()


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()
