"""The operations desk's pages. The server renders them all, and sends again what changes."""
