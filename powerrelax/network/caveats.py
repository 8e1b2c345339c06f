"""The data that our models ignore, and what that means for a bound, a proof or an AC point."""

from powerrelax.network import Network


def left_out(net: Network) -> tuple[str, ...]:
    """The data of the source that no model uses."""
    return tuple(each.what for each in net.case.left_out)


def caveat(net: Network, *, proof: bool = True, point: bool = False) -> str:
    """Sentences on how the ignored data affects a claim; empty if nothing is ignored.

    The claim is a ``proof`` (of a bound or of infeasibility), an AC ``point``, or both.
    """
    restricting, other = (
        "; ".join(each.what for each in net.case.left_out if each.restricts == kind)
        for kind in (True, False)
    )
    said = []
    if other:
        said.append(f"This leaves out {other}, and may be false for the network with that.")
    if restricting:
        effects = []
        if proof and not other:
            effects.append("what is proven stays valid")
        if point:
            effects.append("the AC point may not be feasible with it")
        so = f", so {', but '.join(effects)}" if effects else ""
        said.append(f"This leaves out {restricting}, which can only restrict the problem{so}.")
    return " ".join(said)
