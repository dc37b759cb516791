"""The service's config file, and the participant list that it names."""
