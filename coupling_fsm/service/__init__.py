"""The engine put to work: a clock, a database and a relay around it. Start with `ledger`."""
