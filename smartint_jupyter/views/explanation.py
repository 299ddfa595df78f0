"""Why a cell holds its value, or why a tuple matches."""

from __future__ import annotations

from smartint_jupyter.errors import counted
from smartint_jupyter.prediction.predictor import Rule
from smartint_jupyter.results.reports import Explanation
from smartint_jupyter.views.markup import Content, Html, clipped, grid, note, tag
from smartint_jupyter.views.palette import chip, tint
from smartint_jupyter.views.values import is_missing, meter, written


def explanation(why: Explanation) -> Html:
    rules = grid(["Table", "Evidence", "Agreeing", "Weight"], (_rule(rule) for rule in why.rules))
    interval = why.interval and " to ".join(map(written, why.interval))
    return tag(
        "div.si-explanation",
        tag("p.si-verdict", clipped(why.verdict, 2000)),
        note(f"80% of true values fall from {interval}.") if interval else None,
        tag("div.si-beside", rules if why.rules else None, _candidates(why)),
        (note(clipped(text, 1000)) for text in why.notes),
        style=tint(why.rules[-1].table) if why.rules else None,
    )


def _rule(rule: Rule) -> list[Content]:
    evidence = ", ".join(f"{name} {clipped(test, 60)}" for name, test in rule.evidence) or "any row"
    start = [chip(rule.table), tag("span.si-wrap", clipped(evidence, 300))]
    if not rule.rows:
        return [*start, tag("span.si-muted", "no rows: fell back"), None]
    agreeing = "" if rule.agreeing is None else f"{rule.agreeing:,} of "
    return [*start, agreeing + counted(rule.rows, "row"), meter(rule.weight)]


def _candidates(why: Explanation) -> Html | None:
    if not why.runners_up:
        return None
    chosen = [] if is_missing(why.value) else [[tag("b", clipped(written(why.value))), meter(why.confidence)]]
    others = [[clipped(written(value)), meter(chance)] for value, chance in why.runners_up]
    return grid(["Value and runners-up", "Chance"], [*chosen, *others])
