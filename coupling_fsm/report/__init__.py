"""The account of one session, and the forms in which it leaves the database."""
