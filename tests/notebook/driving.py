"""Using a widget as a browser would, with no browser."""

from ipywidgets.widgets import widget

live_widgets = widget._instances if hasattr(widget, "_instances") else widget.Widget.widgets  # 8, or 7.
