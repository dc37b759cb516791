"""The script that Alembic runs. Its connection, already in a transaction, comes from `database`."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
