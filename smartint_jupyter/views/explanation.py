"""Why a cell holds its value, or why a tuple matches."""

from __future__ import annotations

from smartint_jupyter.errors import counted, listing, percent
from smartint_jupyter.prediction.predictor import Rule
from smartint_jupyter.results.reports import Explanation
from smartint_jupyter.views.markup import Html, clipped, note, tag
from smartint_jupyter.views.palette import chip, tint
from smartint_jupyter.views.values import is_missing, meter, written


def explanation(why: Explanation) -> Html:
    interval = why.interval and " to ".join(map(written, why.interval))
    rules = [_sentence(rule, why) for rule in why.rules]
    return tag(
        "div.si-explanation",
        tag("p.si-verdict", clipped(why.verdict, 2000)),
        tag("p", f"Four times in five, the true value is from {interval}.") if interval else None,
        _candidates(why),
        tag("ul.si-rules", rules) if rules else None,
        (note(clipped(text, 1000)) for text in why.notes),
        style=tint(why.rules[-1].table) if why.rules else None,
    )


def card(why: Explanation) -> Html:
    """The browser puts it beside the selected cell."""
    close = tag("button.si-close", "×", data_act="dismiss", aria_label="Close the explanation")
    return tag("div.si-card", close, explanation(why), role="status")


def _sentence(rule: Rule, why: Explanation) -> Html:
    tests = listing(f"{name} {clipped(test, 60)}" for name, test in rule.evidence)
    where = clipped(f" with {tests}", 300) if tests else ""
    if not rule.rows:
        return tag("li.si-muted", chip(rule.table), f" has no rows{where}, so less alike rows are used.")
    if tests and rule.rows == rule.weight == why.confidence == 1:
        return tag("li", "Looked up in the row of ", chip(rule.table), f"{where}.")
    agreeing = ""
    if rule.agreeing is not None:
        one = rule.agreeing == 1
        agreeing = f", and {rule.agreeing:,} of them {'agrees' if one else 'agree'}"
        if rule.agreeing == rule.rows > 1:
            agreeing = ", and they all agree"
        if rule.rows == 1:
            agreeing = ", and it agrees" if one else ", and it disagrees"
    weight = ""
    if rule.weight < 1 and len(why.rules) > 1:
        weight = f" That counts for {percent(rule.weight)} of the prediction."
    return tag(
        "li", chip(rule.table), f" has {counted(rule.rows, 'row')}{where or ' in all'}{agreeing}.{weight}"
    )


def _candidates(why: Explanation) -> Html | None:
    if not why.runners_up:
        return None
    chosen = (
        [] if is_missing(why.value) else [[meter(why.confidence), " ", tag("b", clipped(written(why.value)))]]
    )
    others = [[meter(chance), " ", clipped(written(value))] for value, chance in why.runners_up]
    return tag(
        "ul.si-candidates", (tag("li", row) for row in [*chosen, *others]), aria_label="The likeliest values"
    )
