"""`%smartint` and `%%smartint`: they parse their line and delegate."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from IPython.core.magic import Magics, cell_magic, line_magic, magics_class, no_var_expand
from IPython.display import display
from traitlets import Bool, Float, Int

from smartint_jupyter.notebook.arguments import COMMANDS, QUERY, command_arguments, query_arguments
from smartint_jupyter.notebook.display import show, warning_in_summary
from smartint_jupyter.notebook.progress_bar import progress_bar

if TYPE_CHECKING:
    from smartint_jupyter.notebook.answer_panel import AnswerPanel
    from smartint_jupyter.results.result import Result

F = TypeVar("F", bound=Callable[..., Any])

_COMMAND_HELP = "\n".join(
    [
        "With no command, show the tables, how each was read, their links and their graph.\n",
        *(parser.format_help() for parser in COMMANDS.values()),
    ]
)
_QUERY_HELP = f"""{QUERY.format_help()}
The query needs no FROM and no joins; `:name` takes the value of a variable.

  SELECT [DISTINCT] * | expression [AS alias], ... [FROM base] [WHERE ...]
  [GROUP BY ...] [HAVING ...] [ORDER BY ...] [LIMIT n]

WHERE has comparisons, IN, BETWEEN, LIKE, IS NULL, AND, OR, NOT and brackets. After `%smartint demo`:

  %%smartint cheap --width 6
  SELECT make, model WHERE price < 15000 AND cylinders = 4

`cheap.to_pandas()` then has the values, and `cheap.confidence()` how sure each is.
The cell's own value is the explorer, so `_.view` is the Result on screen.
`%config SmartInt` lists the defaults.
"""


def _documented(text: str) -> Callable[[F], F]:
    def document(magic: F) -> F:
        magic.__doc__ = text
        return magic

    return document


@magics_class
class SmartInt(Magics):
    """The defaults of `%%smartint`."""

    shell: Any
    min_match = Float(
        None, min=0, max=1, allow_none=True, help="As --min-match. None cuts at the best expected F."
    ).tag(config=True)
    max_tables = Int(None, min=1, allow_none=True, help="As --max-tables.").tag(config=True)
    min_confidence = Float(0.5, min=0, max=1, help="As --min-confidence.").tag(config=True)
    discount = Float(1.0, min=0, max=1, help="As --discount.").tag(config=True)
    page_size = Int(10, min=1, max=30, help="The tuples on one page.").tag(config=True)
    interactive = Bool(True, help="False shows a static answer and makes no widgets.").tag(config=True)

    @no_var_expand
    @line_magic("smartint")  # type: ignore[arg-type]
    @_documented(_COMMAND_HELP)
    def command(self, line: str) -> object:
        name, arguments = command_arguments(line)
        with progress_bar(self.shell, "Reading the tables"):
            from smartint_jupyter.notebook.commands import ACTIONS, catalog_of
            from smartint_jupyter.notebook.panel import Panel

            value = ACTIONS[name](self.shell, catalog_of(self.shell), arguments)
        if isinstance(value, Panel):
            # Only now, or the progress bar could come between a panel and its stand-in.
            display(value)  # type: ignore[no-untyped-call]
            return None
        return value

    @no_var_expand
    @cell_magic("smartint")  # type: ignore[arg-type]
    @_documented(_QUERY_HELP)
    def query(self, line: str, sql: str) -> AnswerPanel | None:
        flags = query_arguments(line)
        with progress_bar(self.shell, "Answering"), warning_in_summary():
            result = self._answer(sql, flags)
            if flags.variable:
                self.shell.user_ns[flags.variable] = result
            return self._present(result, flags)

    def _answer(self, sql: str, flags: Namespace) -> Result:
        from smartint_jupyter.notebook.commands import catalog_of
        from smartint_jupyter.notebook.controls import opening_view
        from smartint_jupyter.results.result import Result, answer_of

        result = catalog_of(self.shell).query(
            sql,
            self.shell.user_ns,
            min_match=self._setting(flags, "min_match"),
            max_tables=self._setting(flags, "max_tables"),
            weights=dict(flags.weight) if flags.weight else None,
            discount=self._setting(flags, "discount"),
            loose=not flags.exact,
            fill=flags.fill,
        )
        refinements = {
            "show": flags.show or (),
            "hide": flags.hide or (),
            "filters": dict(flags.filter or ()),
            "search": flags.search,
            "sort": flags.sort,
            "descending": flags.descending,
        }
        shaping = [flags.width, flags.min_confidence is not None, flags.keep_incomplete, flags.strict]
        if not any([*shaping, *refinements.values()]):
            return result
        confidence, answer = (
            self._setting(flags, "min_confidence"),
            answer_of(result.refine(strict=flags.strict)),
        )
        width = flags.width or opening_view(answer, confidence).width
        return Result(answer.at_width(width, confidence, flags.keep_incomplete)).refine(**refinements)

    def _present(self, result: Result, flags: Namespace) -> AnswerPanel | None:
        from smartint_jupyter.notebook.explorer import panel_for
        from smartint_jupyter.notebook.recipe import magic_cell
        from smartint_jupyter.views.answer import static_answer

        if not self.interactive:
            show(repr(result), static_answer(result, self.page_size))
            return None
        return panel_for(
            result, lambda view: magic_cell(view, flags.variable), self.page_size, self.min_confidence
        )

    def _setting(self, flags: Namespace, name: str) -> Any:
        given = getattr(flags, name)
        return getattr(self, name) if given is None else given
