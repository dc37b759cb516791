"""Days written down as YAML: reading them, running them, and checking what came out."""
