"""Magics and widgets: the only code that imports IPython or ipywidgets."""
