"""The joint distribution behind an answer."""
