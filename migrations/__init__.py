"""Alembic's scripts. `service.store.schema` runs them."""
