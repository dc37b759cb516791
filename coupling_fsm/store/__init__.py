"""The database. Each module keeps one table's queries, run in its caller's transaction."""
