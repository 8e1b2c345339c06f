"""A Sphinx extension that runs the chapters side by side, one on each core.

Sphinx can do this, but Jupyter Book has no setting for it and some extensions need help.
"""

import os
from functools import partial

import sphinx.builders
from myst_nb.core.execute import inline
from sphinx.application import Sphinx
from sphinx_proof.domain import ProofDomain

MOST_CHAPTERS_AT_ONCE = 4  # each needs several hundred megabytes


def declare_safe(app: Sphinx, *_: object) -> None:
    """These store nothing while pages are read, but they do not say so."""
    for name in ("sphinx-mathjax-offline", "sphinx_multitoc_numbering"):
        app.extensions[name].parallel_read_safe = True


def setup(app: Sphinx) -> dict[str, bool]:
    app.parallel = min(os.cpu_count() or 1, MOST_CHAPTERS_AT_ONCE)
    # Chapters differ too much in length to be handed out in batches.
    sphinx.builders.make_chunks = lambda pages, _: [[page] for page in pages]  # type: ignore
    app.connect("env-before-read-docs", declare_safe)
    ProofDomain.merge_domaindata = lambda *_: None  # it merges what it stores by other means

    # A cell's printed lines arrive in pieces. MyST-NB's own option for joining them leaves the
    # later pieces in the notebook as well, where a reader would see them twice.
    joining = partial(inline.ModifiedNotebookClient, coalesce_streams=True)
    inline.ModifiedNotebookClient = joining  # type: ignore
    return {"parallel_read_safe": True}
