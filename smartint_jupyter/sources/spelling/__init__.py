"""How a column of text spells its numbers, its dates and its gaps.

Each function takes a column's distinct values, in any order, and decides for the column as a whole.
"""

from smartint_jupyter.sources.spelling.dates import DateStyle, date_style
from smartint_jupyter.sources.spelling.missing import missing_markers
from smartint_jupyter.sources.spelling.numbers import NumberStyle, number_style

__all__ = ["DateStyle", "NumberStyle", "date_style", "missing_markers", "number_style"]
