"""The service's config file."""
