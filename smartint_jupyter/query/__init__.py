"""Text to `Query`."""
