"""The cell that reproduces what is on screen."""

from __future__ import annotations

from smartint_jupyter.notebook.arguments import as_word
from smartint_jupyter.query.writing import with_order
from smartint_jupyter.results.result import Result, answer_of


def magic_cell(view: Result, variable: str | None) -> str:
    answer = answer_of(view)
    options = answer.options
    words = [
        "%%smartint",
        variable,
        f"--width {answer.width} --min-confidence {answer.min_confidence}",
        answer.keep_incomplete and "--keep-incomplete",
        options.min_match is not None and f"--min-match {options.min_match}",
        options.max_tables is not None and f"--max-tables {options.max_tables}",
        not options.loose and "--exact",
        *(f"--weight {as_word(f'{name}={weight}')}" for name, weight in dict(options.weights or {}).items()),
        options.discount != 1 and f"--discount {options.discount}",
    ]
    return f"{' '.join(word for word in words if word)}\n{_sql(view)}"


def python_cell(view: Result) -> str:
    answer = answer_of(view)
    options = answer.options
    settings: list[tuple[str, object, object]] = [
        ("params", dict(answer.params), {}),
        ("min_match", options.min_match, None),
        ("max_tables", options.max_tables, None),
        ("weights", dict(options.weights or {}), {}),
        ("discount", options.discount, 1),
        ("loose", options.loose, True),
    ]
    given = [repr(_sql(view)), *(f"{name}={value!r}" for name, value, usual in settings if value != usual)]
    keep = ", keep_incomplete=True" * answer.keep_incomplete
    arguments = "".join(f"    {argument},\n" for argument in given)
    return (
        f"catalog.query(\n{arguments}).at_width({answer.width}, min_confidence={answer.min_confidence}{keep})"
    )


def _sql(view: Result) -> str:
    answer = answer_of(view)
    sql = answer.query.text.strip()
    return with_order(sql, *answer.sorting) if answer.sorting else sql
