"""Long arrays are kept apart from requests, and a chunk's time outlasts its worker.

Rows of the first schema stay as they are: their requests hold all their samples and points.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.add_column("specs", sa.Column("points", sa.LargeBinary, nullable=True))
    op.add_column("jobs", sa.Column("apart", sa.JSON, nullable=True))
    op.add_column("chunks", sa.Column("seconds", sa.Double, nullable=True))
    op.create_table(
        "profile_uses",
        sa.Column("computation_id", SERIAL, nullable=False),
        sa.Column("profile_id", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("computation_id", "profile_id", name="pk_profile_uses"),
        sa.ForeignKeyConstraint(
            ["computation_id"], ["computations.id"], name="fk_profile_uses_computation_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["profile_id"], ["profiles.id"], name="fk_profile_uses_profile_id"),
    )
    op.create_index("ix_profile_uses_profile_id", "profile_uses", ["profile_id"])
