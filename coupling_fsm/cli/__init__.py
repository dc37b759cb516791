"""The command line. Only the module of the command that is called is loaded: see `app.py`."""
