"""Messages as words, words as mail, and mail handed to a relay."""
