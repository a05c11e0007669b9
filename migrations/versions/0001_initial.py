"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
SHAREABLE = sa.text("status IN ('queued', 'running', 'succeeded')")


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("admin", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double, nullable=True),
        sa.PrimaryKeyConstraint("name", name="pk_api_keys"),
        sa.UniqueConstraint("digest", name="uq_api_keys_digest"),
    )
    op.create_table(
        "grids",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("count", sa.BigInteger, nullable=False),
        sa.Column("re_min", sa.Double, nullable=True),
        sa.Column("re_max", sa.Double, nullable=True),
        sa.Column("im_min", sa.Double, nullable=True),
        sa.Column("im_max", sa.Double, nullable=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("used_at", sa.Double, nullable=False),
        sa.Column("function", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_grids"),
    )
    op.create_index("ix_grids_created_at_id", "grids", ["created_at", "id"])
    op.create_table(
        "profiles",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("used_at", sa.Double, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_profiles"),
    )
    op.create_table(
        "workers",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("host", sa.Text, nullable=False),
        sa.Column("pid", sa.Integer, nullable=False),
        sa.Column("slots", sa.Integer, nullable=False),
        sa.Column("started_at", sa.Double, nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_workers"),
    )
    op.create_table(
        "computations",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("first_job_id", sa.Text, nullable=False),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("grid_id", sa.Text, nullable=True),
        sa.Column("kernel_key", sa.Text, nullable=False),
        sa.Column("quick", sa.Boolean, nullable=False),
        sa.Column("turn", sa.BigInteger, nullable=True),
        sa.Column("parts", sa.BigInteger, nullable=False),
        sa.Column("done", sa.BigInteger, nullable=False),
        sa.Column("total", sa.BigInteger, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.Column("seconds_per_part", sa.Double, nullable=True),
        sa.Column("used_at", sa.Double, nullable=False),
        sa.Column("problem", sa.JSON, nullable=True),
        sa.Column("summary", sa.Text, nullable=True),
        sa.CheckConstraint(
            "(status = 'failed') = (problem IS NOT NULL)", name=op.f("ck_computations_problem")
        ),
        sa.CheckConstraint(
            "(status = 'succeeded') = (summary IS NOT NULL)", name=op.f("ck_computations_summary")
        ),
        sa.CheckConstraint(
            "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')",
            name=op.f("ck_computations_status"),
        ),
        sa.CheckConstraint(
            "turn IS NULL OR status IN ('queued', 'running')", name=op.f("ck_computations_turn")
        ),
        sa.ForeignKeyConstraint(
            ["grid_id"], ["grids.id"], name="fk_computations_grid_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_computations"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_computations_grid_id", "computations", ["grid_id"])
    op.create_index(
        "ix_computations_key",
        "computations",
        ["key"],
        unique=True,
        sqlite_where=SHAREABLE,
        postgresql_where=SHAREABLE,
    )
    op.create_index("ix_computations_turn", "computations", ["turn"])
    op.create_table(
        "blocks",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("computation_id", SERIAL, nullable=False),
        sa.Column("grid_id", sa.Text, nullable=False),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("reused", sa.Integer, nullable=False),
        sa.Column("re_min", sa.Double, nullable=True),
        sa.Column("re_max", sa.Double, nullable=True),
        sa.Column("im_min", sa.Double, nullable=True),
        sa.Column("im_max", sa.Double, nullable=True),
        sa.Column("notes", sa.JSON, nullable=False),
        sa.Column("points", sa.LargeBinary, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.ForeignKeyConstraint(
            ["computation_id"], ["computations.id"], name="fk_blocks_computation_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["grid_id"], ["grids.id"], name="fk_blocks_grid_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_blocks"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_blocks_computation_id_start", "blocks", ["computation_id", "start"], unique=True)
    op.create_index("ix_blocks_grid_id_im_min", "blocks", ["grid_id", "im_min"])
    op.create_table(
        "chunks",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("computation_id", SERIAL, nullable=False),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("stop", sa.BigInteger, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("deaths", sa.Integer, nullable=False),
        sa.Column("worker_id", sa.Text, nullable=True),
        sa.Column("pid", sa.Integer, nullable=True),
        sa.Column("claimed_at", sa.Double, nullable=True),
        sa.Column("output", sa.Text, nullable=True),
        sa.CheckConstraint(
            "(status = 'running') = (worker_id IS NOT NULL)", name=op.f("ck_chunks_worker_id")
        ),
        sa.CheckConstraint("status IN ('queued', 'running', 'succeeded')", name=op.f("ck_chunks_status")),
        sa.CheckConstraint("start < stop", name=op.f("ck_chunks_range")),
        sa.ForeignKeyConstraint(
            ["computation_id"], ["computations.id"], name="fk_chunks_computation_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_chunks"),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "ix_chunks_computation_id_status_start", "chunks", ["computation_id", "status", "start"], unique=True
    )
    op.create_index("ix_chunks_status", "chunks", ["status"])
    op.create_table(
        "jobs",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("computation_id", SERIAL, nullable=False),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("kernel", sa.Text, nullable=False),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("label", sa.Text, nullable=True),
        sa.Column("grid_id", sa.Text, nullable=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("cached", sa.Boolean, nullable=False),
        sa.Column("done_when_cancelled", sa.BigInteger, nullable=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("started_at", sa.Double, nullable=True),
        sa.Column("finished_at", sa.Double, nullable=True),
        sa.Column("request", sa.Text, nullable=False),
        sa.CheckConstraint(
            "(status IN ('queued', 'running')) = (finished_at IS NULL)", name=op.f("ck_jobs_finished_at")
        ),
        sa.CheckConstraint(
            "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name=op.f("ck_jobs_status")
        ),
        sa.ForeignKeyConstraint(
            ["computation_id"], ["computations.id"], name="fk_jobs_computation_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("number", name="pk_jobs"),
        sa.UniqueConstraint("id", name="uq_jobs_id"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_jobs_computation_id_status", "jobs", ["computation_id", "status"])
    op.create_index("ix_jobs_grid_id_number", "jobs", ["grid_id", "number"])
    op.create_index("ix_jobs_label", "jobs", ["label"], postgresql_using="hash")
    op.create_index("ix_jobs_owner_number", "jobs", ["owner", "number"])
    op.create_index("ix_jobs_owner_status_number", "jobs", ["owner", "status", "number"])
    op.create_index("ix_jobs_status_number", "jobs", ["status", "number"])
    op.create_index("ix_jobs_type_number", "jobs", ["type", "number"])
    op.create_table(
        "specs",
        sa.Column("computation_id", SERIAL, autoincrement=False, nullable=False),
        sa.Column("request", sa.Text, nullable=False),
        sa.ForeignKeyConstraint(
            ["computation_id"], ["computations.id"], name="fk_specs_computation_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("computation_id", name="pk_specs"),
    )
