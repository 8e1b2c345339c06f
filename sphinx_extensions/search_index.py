"""A Sphinx extension that writes the text of every section for ``_static/search.js``.

Sphinx's own index drops numbers and punctuation, so it cannot find "10,000 buses" or "--gap".
"""

import json
import re
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, SoupStrainer, Tag
from sphinx.application import Sphinx

# Hidden code is left out too, because a reader who follows the result would not see the match.
NOT_TEXT = "script, style, summary, .headerlink, .section-number, .toctree-wrapper, details.hide"


def text_of(element: Tag) -> str:
    return " ".join(element.get_text().split())


def sections(page: str, html: str) -> list[dict[str, Any]]:
    """Each section's own text, without that of its subsections, in the order of the page."""
    article = BeautifulSoup(html, "html.parser", parse_only=SoupStrainer("article"))
    for element in article.select(NOT_TEXT):
        element.extract()
    for formula in article.select(".math"):  # a single letter is readable, but TeX is not
        letter = re.fullmatch(r"\\\((\w+)\\\)", formula.get_text())
        formula.replace_with(letter[1] if letter else " … ")
    for cell in article.find_all(["th", "td"]):
        cell.append(" ")
    found = []
    for section in reversed(article.find_all("section")):
        if heading := section.find(["h1", "h2", "h3", "h4"], recursive=False):
            rows = section.select("table.sortable tbody tr > :first-child")
            found.append(
                {
                    "page": f"{page}.html",
                    "anchor": section["id"],
                    "title": text_of(heading.extract()),
                    "rows": [text_of(row) for row in rows],
                    "text": text_of(section.extract()),
                }
            )
    return found[::-1]


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    pages = [
        sections(page, Path(app.outdir, f"{page}.html").read_text(encoding="utf-8"))
        for page in sorted(app.env.found_docs)
    ]
    script = f"showResults({json.dumps([page for page in pages if page])});\n"
    Path(app.outdir, "sections.js").write_text(script, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True}
