"""Open recordings in each supported format, and check what they hold."""
