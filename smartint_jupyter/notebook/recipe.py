"""The cell that reproduces what is on screen."""

from __future__ import annotations

from smartint_jupyter.notebook.arguments import as_word
from smartint_jupyter.results.result import Result, answer_of


def magic_cell(view: Result, variable: str | None) -> str:
    answer = answer_of(view)
    options, refinement = answer.options, answer.refinement
    words = [
        "%%smartint",
        variable,
        f"--width {answer.width} --min-confidence {answer.min_confidence}",
        refinement.strict and "--strict",
        answer.keep_incomplete and "--keep-incomplete",
        options.min_match is not None and f"--min-match {options.min_match}",
        options.max_tables is not None and f"--max-tables {options.max_tables}",
        not options.loose and "--exact",
        options.fill and "--fill",
        *(f"--weight {as_word(f'{name}={weight}')}" for name, weight in dict(options.weights or {}).items()),
        options.discount != 1 and f"--discount {options.discount}",
        *(f"--show {_value(label)}" for label in refinement.show),
        *(f"--hide {_value(label)}" for label in refinement.hide),
        *(f"--filter {_value(label)} {_value(text)}" for label, text in refinement.filters.items()),
        refinement.search and f"--search {_value(refinement.search)}",
        refinement.sorting
        and f"--sort {_value(refinement.sorting[0])}{' --descending' * refinement.sorting[1]}",
    ]
    return f"{' '.join(word for word in words if word)}\n{answer.query.text.strip()}"


def python_cell(view: Result) -> str:
    answer = answer_of(view)
    options, refinement = answer.options, answer.refinement
    sort, descending = refinement.sorting or (None, False)
    query = _given(
        params=(dict(answer.params), {}),
        min_match=(options.min_match, None),
        max_tables=(options.max_tables, None),
        weights=(dict(options.weights or {}), {}),
        discount=(options.discount, 1),
        loose=(options.loose, True),
        fill=(options.fill, False),
    )
    width = _given(
        min_confidence=(answer.min_confidence, None), keep_incomplete=(answer.keep_incomplete, False)
    )
    refine = _given(
        show=(list(refinement.show), []),
        hide=(list(refinement.hide), []),
        filters=(dict(refinement.filters), {}),
        search=(refinement.search, ""),
        sort=(sort, None),
        descending=(descending, False),
        strict=(refinement.strict, False),
    )
    arguments = "".join(f"    {argument},\n" for argument in [repr(answer.query.text.strip()), *query])
    cell = f"catalog.query(\n{arguments}).at_width({answer.width}, {', '.join(width)})"
    return f"{cell}.refine({', '.join(refine)})" if refine else cell


def _given(**settings: tuple[object, object]) -> list[str]:
    """The arguments whose value is not the usual one, which follows it."""
    return [f"{name}={value!r}" for name, (value, usual) in settings.items() if value != usual]


def _value(text: str) -> str:
    # A leading space means nothing to a name or a filter, and stops it being taken for a flag or SQL.
    return as_word(f" {text}" if text.startswith("-") or text.upper() == "SELECT" else text)
