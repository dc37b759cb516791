"""What goes out: the outbox, the numbered notifications, and the list of who gets mail."""
