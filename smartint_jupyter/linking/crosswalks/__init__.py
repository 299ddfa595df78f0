"""Crosswalks: which of one column's values stand for which of another's."""
