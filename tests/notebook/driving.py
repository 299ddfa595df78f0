"""Using a widget as a browser would, with no browser."""

from ipywidgets.widgets import widget

from tests.views.reading import parsed

live_widgets = widget._instances if hasattr(widget, "_instances") else widget.Widget.widgets  # 8, or 7.


def markup(panel):
    return "".join(getattr(part, "value", "") for part in panel.children)


def click(panel, act, text=None):
    """Only on something that is on screen. With `text`, it is typed into that box."""
    (pane,) = (part for part in panel.children if f'data-act="{act}"' in getattr(part, "value", ""))
    text = parsed(pane.value).find(attrs={"data-act": act}).get("data-text", text)
    pane._handle_custom_msg({"act": act} | ({} if text is None else {"text": text}), [])
