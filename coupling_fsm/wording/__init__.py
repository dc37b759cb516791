"""Every sentence about a session. The engine gives records, and this puts them into words."""
