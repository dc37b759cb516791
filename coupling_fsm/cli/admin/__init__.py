"""The commands that set the service up, run it, and look after its database."""
