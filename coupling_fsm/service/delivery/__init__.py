"""Queues messages, alerts and notifications in the outbox, and sends them after the commit."""
