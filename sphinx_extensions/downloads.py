"""A Sphinx extension for what a reader takes away: notebooks, their archive and the PDF.

It also adds the buttons that need the repository's address, if the variable BOOK_REPOSITORY gives
one, such as ``https://github.com/OWNER/NAME``.
"""

import json
import os
import zipfile
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlparse

import nbformat
from docutils import nodes
from install_cell import install_cells
from plain_markdown import RecordedEval, RecordedInclude, plain_cells
from sphinx.application import Sphinx

ARCHIVE = "powerrelax-notebooks.zip"
PDF = "powerrelax.pdf"
COLAB_BRANCH = "colab"  # Colab opens only what is on GitHub, so the workflow pushes notebooks there


def write_notebook(app: Sphinx, page: str, _: str, context: dict[str, Any], doctree: Any) -> None:
    """Write the notebook that readers get, if this page is one."""
    executed = Path(app.outdir).parent / "jupyter_execute" / f"{page}.ipynb"
    if not isinstance(doctree, nodes.document) or not executed.exists():
        return
    notebook = nbformat.read(executed, as_version=4)
    install = install_cells(notebook, app.config.book_repository)
    notebook.cells = install + plain_cells(app, notebook, doctree)
    notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"]}
    target = Path(app.outdir, "_sources", f"{page}.ipynb")
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, target)
    context["ipynb_source"] = f"{page}.ipynb"


def button(url: str, tooltip: str, icon: str, text: str = "") -> dict[str, str]:
    return {"type": "link", "url": url, "tooltip": tooltip, "icon": icon, "text": text}


def repository_buttons(repository: str, page: str, is_notebook: bool) -> list[dict[str, str]]:
    """The links to the repository, to a new issue about this page, and to the page in Colab."""
    if not repository:
        return []
    name, address = Path(page).name, urlparse(repository)
    issue = f"{repository}/issues/new?{urlencode({'title': f'A mistake on the page {name}'})}"
    buttons = [
        button(repository, "The book's repository", "fas fa-code-branch", "Repository"),
        button(issue, "Open an issue", "fas fa-lightbulb", "Report a mistake"),
    ]
    if is_notebook and address.hostname == "github.com":
        notebook = f"github{address.path}/blob/{COLAB_BRANCH}/{name}.ipynb"
        colab = f"https://colab.research.google.com/{notebook}"
        buttons.insert(0, button(colab, "Run this chapter", "fas fa-play", "Open in Colab"))
    return buttons


def add_buttons(app: Sphinx, page: str, _: str, context: dict[str, Any], __: Any) -> None:
    header, path_to = context.get("header_buttons", []), context["pathto"]
    whole = [button(path_to(ARCHIVE, 1), "Every chapter", "fas fa-file-zipper", "All notebooks")]
    if app.config.book_has_pdf:
        whole.append(button(path_to(PDF, 1), "The whole book", "fas fa-book", "Book as PDF"))
    for group in header:
        if group.get("label") == "download-buttons":
            group["buttons"] += whole
    if links := repository_buttons(app.config.book_repository, page, "ipynb_source" in context):
        group = {"type": "group", "tooltip": "Run or report", "icon": "fas fa-rocket"}
        header.insert(0, group | {"buttons": links, "label": "repository-buttons"})


def write_archive_and_scripts(app: Sphinx, error: Exception | None) -> None:
    """A page opened from disk may load a script but no other file, so each download gets one."""
    if error or app.builder.format != "html":
        return
    sources = Path(app.outdir, "_sources", "chapters")
    notebooks = sorted(sources.glob("*.ipynb"))
    with zipfile.ZipFile(Path(app.outdir, ARCHIVE), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in notebooks:
            archive.write(path, f"{Path(ARCHIVE).stem}/{path.name}")
    for path in [*notebooks, *sources.glob("*.md"), *Path(app.outdir).glob("_downloads/*/*.csv")]:
        arguments = json.dumps([path.name, path.read_text(encoding="utf-8")])
        Path(f"{path}.js").write_text(f"saveFile(...{arguments});\n", encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("myst_nb")
    repository = os.environ.get("BOOK_REPOSITORY", "").rstrip("/").removesuffix(".git")
    app.add_config_value("book_repository", repository, "html")
    app.add_config_value("book_has_pdf", Path(app.outdir, PDF).exists(), "html")
    app.add_role("eval", RecordedEval(), override=True)
    app.add_directive("literalinclude", RecordedInclude, override=True)
    app.connect("html-page-context", write_notebook, priority=100)  # before the theme's buttons
    app.connect("html-page-context", add_buttons, priority=900)
    app.connect("build-finished", write_archive_and_scripts)
    return {"parallel_read_safe": True}
