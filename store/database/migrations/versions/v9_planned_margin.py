"""The interval of what a plan that was not run would have cost."""

import sqlalchemy as sa
from alembic import op

revision = "9"
down_revision = "8"


def upgrade() -> None:
    op.add_column("settlements", sa.Column("planned_margin", sa.Double))
