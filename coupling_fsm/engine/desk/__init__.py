"""What operators and the service can do to a session, whatever its rulebook says."""
