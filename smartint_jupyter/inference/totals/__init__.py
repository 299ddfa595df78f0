"""Totals: expectations over every base row, with their intervals and their bounds."""
