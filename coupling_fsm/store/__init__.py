"""The database. Each module keeps one concern's queries, run in its caller's transaction."""
