"""The participant list: who gets the market's messages."""
