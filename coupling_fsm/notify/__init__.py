"""Words messages, builds mail and webhooks, and hands them to a relay or a receiver."""
