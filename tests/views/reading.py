"""Markup read back as a browser would read it."""

from bs4 import BeautifulSoup


def parsed(html):
    return BeautifulSoup(html, "html.parser")


def texts(html, selector):
    return [" ".join(element.get_text(" ").split()) for element in parsed(html).select(selector)]


def rows(html):
    """The values of the tuples, without their confidences."""
    return [
        [(cell.i or cell).get_text() for cell in row.select("td:not(.si-match)")]
        for row in parsed(html).select(".si-tuples tbody tr")
    ]
