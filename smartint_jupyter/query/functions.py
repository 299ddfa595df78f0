"""The operators, functions, aggregates and types that a query may use. Nothing else reaches an engine.

Their names and meanings are DuckDB's. Each function is listed with the ways it reads its arguments:
`t` as text, the way it is written; `v` as a value, by meaning. A capital may be left out, and `+`
repeats the letter before it.
"""

from __future__ import annotations

COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
ARITHMETIC = ("+", "-", "*", "/", "//", "%", "^")
INFIX = (*COMPARISONS, *ARITHMETIC, "||", "and", "or", "in", "like")

_SCALARS = {
    "abs sign ceil floor sqrt cbrt exp ln log2 log10 sin cos tan asin acos atan radians degrees": "v",
    "round trunc log": "vV",
    "power mod atan2 nullif date_add age": "vv",
    "pi": "",
    "coalesce greatest least": "v+",
    "if": "vvv",
    "upper lower length reverse strip_accents": "t",
    "trim ltrim rtrim": "tT",
    "left right": "tv",
    "substr": "tvV",
    "replace": "ttt",
    "lpad rpad": "tvt",
    "split_part": "ttv",
    "strpos contains starts_with ends_with strptime regexp_matches": "tt",
    "regexp_extract": "ttV",
    "regexp_replace": "tttT",
    "concat concat_ws": "t+",
    "year quarter month week day hour minute second dayofweek isodow dayofyear isoyear": "v",
    "monthname dayname last_day epoch julian yearweek": "v",
    "to_years to_months to_weeks to_days to_hours to_minutes to_seconds": "v",
    "date_part date_trunc": "tv",
    "date_diff": "tvv",
    "strftime": "vt",
    "make_date": "vvv",
}
_AGGREGATES = {
    "count": "V",
    "sum avg min max median stddev_samp stddev_pop var_samp var_pop count_if": "v",
    "quantile_cont quantile_disc": "vv",
}
SIGNATURES = {name: reads for names, reads in (_SCALARS | _AGGREGATES).items() for name in names.split()}
AGGREGATES = frozenset(
    f"{name}{distinct}" for names in _AGGREGATES for name in names.split() for distinct in ("", " distinct")
)
SYNONYMS = {
    "ceiling": "ceil", "pow": "power", "ifnull": "coalesce", "iif": "if", "len": "length", "instr": "strpos",
    "substring": "substr", "datepart": "date_part", "datetrunc": "date_trunc", "datediff": "date_diff",
    "weekday": "dayofweek", "mean": "avg", "stddev": "stddev_samp", "std": "stddev_samp",
    "variance": "var_samp", "quantile": "quantile_disc", "countif": "count_if", "nvl": "coalesce",
    "char_length": "length", "ucase": "upper", "lcase": "lower", "dayofmonth": "day", "weekofyear": "week",
    "bool_or": "max", "bool_and": "min", "any_value": "min",
}  # fmt: skip
WINDOW = "sum over"  # Of a total and the keys after PARTITION BY.
PERCENTILES = ("percentile_cont", "percentile_disc")
CALLABLE = frozenset(
    {*SIGNATURES, *SYNONYMS, "cast", "try_cast", "extract", "position", "date", *PERCENTILES}
)

_TYPES = {
    "bigint": "bigint int8 long",
    "integer": "integer int int4",
    "smallint": "smallint",
    "double": "double float8",
    "float": "float real float4",
    "decimal": "decimal numeric",
    "varchar": "varchar text string char",
    "boolean": "boolean bool",
    "date": "date",
    "time": "time",
    "timestamp": "timestamp datetime",
}
TYPES = {spelling.upper(): name for name, spellings in _TYPES.items() for spelling in spellings.split()}
UNITS = ("year", "month", "week", "day", "hour", "minute", "second")


def arity(function: str) -> tuple[int, int | None]:
    """The fewest and the most arguments."""
    reads = SIGNATURES[function]
    return sum(map(str.islower, reads)), None if reads.endswith("+") else len(reads)


def needs_certainty(aggregate: str) -> bool:
    """Whether one row can decide it, however many others there are, so that repeats do not matter."""
    return aggregate in ("min", "max") or aggregate.endswith("distinct")


def reads_text(function: str, position: int) -> bool:
    if function in ("||", "cast varchar", "try_cast varchar"):
        return True
    reads = SIGNATURES.get(function, "v").rstrip("+")
    return reads[min(position, len(reads) - 1)] in "tT"
