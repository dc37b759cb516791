"""A scenario played against the real service, with a database and a mailbox of its own."""
