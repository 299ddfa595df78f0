"""Using a widget as a browser would, with no browser."""

from ipywidgets.widgets import widget

from tests.views.reading import parsed

live_widgets = widget._instances if hasattr(widget, "_instances") else widget.Widget.widgets  # 8, or 7.


def markup(panel):
    return "".join(panel._panes.html.values())


def click(panel, act, text=None):
    """Only on something that is on screen. With `text`, it is typed into that box."""
    text = parsed(markup(panel)).find(attrs={"data-act": act}).get("data-text", text)
    panel._panes._handle_custom_msg({"act": act} | ({} if text is None else {"text": text}), [])


def settle(explorer):
    """Ask for what was left for later, until nothing is."""
    while "data-later" in markup(explorer):
        explorer._panes._handle_custom_msg({"act": "later"}, [])
        if explorer._learning._thread.ident:
            explorer._learning._thread.join()
    return explorer
