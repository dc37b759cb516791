"""Files as people save them, read into validated values or into problems with a line number."""
