"""The service: it runs the engine against a clock, a database and the outside world.

An input goes one way: `ingest` checks it, `writing` stores it and calls the engine, and `delivery`
sends what follows. docs/architecture.md follows a webhook and a deadline through the files.
"""
