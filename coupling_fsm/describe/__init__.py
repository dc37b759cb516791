"""A rulebook put into words and pictures, for those who must check it."""
