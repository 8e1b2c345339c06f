"""The five models and the table of Coffrin, Hijazi and Van Hentenryck (arXiv:1506.05202).

This is the small package that Part 1 of the book builds, written to be read beside the paper. Read
it in the order symbols, ac, shared, soc, nf, cp, th and results. Its costs are a solver's word.
For a certified bound, or for a large or unusual network, use ``powerrelax.solve``.
"""

from powerrelax.paper.results import solve, table

__all__ = ["solve", "table"]
