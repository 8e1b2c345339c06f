"""Give a model the products of voltages, in which published cuts are usually written."""

from dataclasses import replace

import cvxpy as cvx
import numpy as np
import pandas as pd

from powerrelax.models import shared
from powerrelax.network import Network


class _Variables(dict[str, cvx.Expression]):
    """A model's variables, in which the products can be looked up although they are not listed.

    Programs that loop over the variables of a model such as ``nf`` rely on finding no others.
    """

    def __init__(self, variables: dict[str, cvx.Expression], products: dict[str, cvx.Expression]):
        super().__init__(variables)
        self.products = products

    def __missing__(self, name: str) -> cvx.Expression:
        return self.products[name]


def with_products(net: Network, model: shared.Model) -> shared.Model:
    """Add ``wr``, ``wi`` and ``pairs`` if the model has the flows that they follow from."""
    names = ["pg", "qg", "w", "p_from", "q_from", "p_to", "q_to"]
    if not set(names) <= set(model.variables):
        return model
    flows = shared.Flows(*(model.variables[name] for name in names))  # type: ignore[arg-type]
    pairs, (real, imag) = net.pairs, shared.voltage_products(net, flows)
    numbers = net.case.bus_numbers(net.bus.id)
    ends = np.c_[numbers[pairs.f], numbers[pairs.t], pairs.f, pairs.t]
    return replace(
        model,
        variables=_Variables(model.variables, {"wr": real[pairs.branch], "wi": imag[pairs.branch]}),
        pairs=pd.DataFrame(ends, columns=["from_bus", "to_bus", "f", "t"]),
    )
