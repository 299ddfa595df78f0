"""Pure functions from answers to HTML, DOT, SVG and figures."""
