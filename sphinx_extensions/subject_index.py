"""A Sphinx extension that adds each link to the glossary to the index."""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx


def index_terms(app: Sphinx, doctree: nodes.document) -> None:
    """Put an entry and its anchor in front of each link. Sphinx indexes the glossary itself."""
    entries = app.env.domaindata["index"]["entries"].setdefault(app.env.docname, [])
    for link in list(doctree.findall(addnodes.pending_xref)):
        if link["reftype"] == "term":
            anchor = f"term-use-{app.env.new_serialno('term-use')}"
            term = " ".join(link["reftarget"].split())
            entry = addnodes.index(entries=[("single", term, anchor, "", None)], inline=True)
            place = link.parent.index(link)
            link.parent[place:place] = [entry, nodes.target(ids=[anchor])]
            entries += entry["entries"]  # Sphinx has already collected the page's entries


def spell_as_in_the_glossary(app: Sphinx, _: object) -> None:
    """A term at the start of a sentence has a capital letter, but is the same entry."""
    known = app.env.domaindata["std"]["objects"]
    terms = {name.lower(): name for kind, name in known if kind == "term"}
    for entries in app.env.domaindata["index"]["entries"].values():
        entries[:] = [(kind, terms.get(text.lower(), text), *rest) for kind, text, *rest in entries]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", index_terms)
    app.connect("env-updated", spell_as_in_the_glossary)
    return {"parallel_read_safe": True}
