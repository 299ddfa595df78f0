"""A source's columns with their types, and what their values mean."""
