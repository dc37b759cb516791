"""What operators can do: log in, preview an action, and carry it out."""
