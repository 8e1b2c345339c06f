"""The AC model as one vector of variables and one of constraints, with their derivatives.

The methods have the names that POUNCE calls. The places of the derivatives' nonzero entries are
found once, and each evaluation adds the terms of all branch ends into them.
"""

import numpy as np
import scipy.sparse as sp

from powerrelax.models.ac_arrays import AcModel, Values
from powerrelax.models.polar import FIRST, SECOND, EndPowers
from powerrelax.network.parts import Floats, Indices


class Pattern:
    """The distinct places of a sparse matrix that is a sum of terms at these rows and columns."""

    def __init__(self, rows: list[Indices], columns: list[Indices], width: int):
        keys = np.concatenate(rows, axis=None) * width + np.concatenate(columns, axis=None)
        places, self.place_of_term = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(places, width)

    def entries(self, terms: list[Floats]) -> Floats:
        weights = np.concatenate(terms, axis=None)
        return np.asarray(np.bincount(self.place_of_term, weights, len(self.rows)), float)


class Callbacks:
    """Minimise ``objective(x)`` for ``low ≤ x ≤ high`` and ``row_low ≤ constraints(x) ≤ row_high``.

    The rows are the model's present ones, group by group.
    """

    def __init__(self, model: AcModel):
        self.model = model
        self.present = {name: each.present for name, each in model.rows.items()}
        self.columns = _places({name: len(each.low) for name, each in model.variables.items()})
        self.rows = _places({name: len(present) for name, present in self.present.items()})
        groups = [np.broadcast_arrays(*each) for each in model.variables.values()]
        self.low, self.high, self.linear, self.quadratic = np.hstack(groups).astype(float)
        self.row_low = self.row_vector({name: each.low for name, each in model.rows.items()})
        self.row_high = self.row_vector({name: each.high for name, each in model.rows.items()})
        self.matrix = self._linear_terms()

        # The ends that occur in a present row, and that row. Both balances are present together.
        balanced = self.present["p_balance"]
        self.outflows = model.outflows.only(
            np.flatnonzero(np.isin(model.outflows.columns[0], balanced))
        )
        place = np.searchsorted(balanced, self.outflows.columns[0])
        self.p_row, self.q_row = self.rows["p_balance"][place], self.rows["q_balance"][place]
        self.rated, self.rated_row = model.rated.only(self.present["thermal"]), self.rows["thermal"]

        self.jacobian_pattern = self._jacobian_pattern()
        self.hessian_pattern = self._hessian_pattern()
        self.outflow_counts, self.rated_counts = _counts(self.outflows), _counts(self.rated)

    def objective(self, x: Floats) -> float:
        return float(np.sum((self.linear + self.quadratic * x) * x)) + self.model.constant_cost

    def gradient(self, x: Floats) -> Floats:
        return self.linear + 2 * self.quadratic * x

    def constraints(self, x: Floats) -> Floats:
        values = np.atleast_1d(self.matrix @ x)  # SciPy gives a number for a single row
        leaving = self.outflows.at(x).value
        values -= np.bincount(self.p_row, leaving.real, len(values))
        values -= np.bincount(self.q_row, leaving.imag, len(values))
        values[self.rated_row] += abs(self.rated.at(x).value) ** 2
        return values

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self.jacobian_pattern.rows, self.jacobian_pattern.columns

    def jacobian(self, x: Floats) -> Floats:
        leaving, flow = self.outflows.at(x).gradient(), self.rated.at(x)
        of_squares = 2 * (flow.value.conj() * flow.gradient()).real
        terms = [self.matrix.data, -leaving.real, -leaving.imag, of_squares]
        return self.jacobian_pattern.entries(terms)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self.hessian_pattern.rows, self.hessian_pattern.columns

    def hessian(self, x: Floats, multipliers: Floats, cost_weight: float) -> Floats:
        """The lower triangle of the Hessian of the weighted sum of the cost and the constraints."""
        price = multipliers[self.p_row] - 1j * multipliers[self.q_row]
        of_balances = self.outflows.at(x).hessian(-price)
        flow, weight = self.rated.at(x), 2 * multipliers[self.rated_row]
        gradient = flow.gradient()
        of_squares = weight * (gradient[FIRST].conj() * gradient[SECOND]).real
        of_squares += flow.hessian(weight * flow.value.conj())
        of_cost = 2 * cost_weight * self.quadratic[self.quadratic != 0]
        terms = [of_cost, self.outflow_counts * of_balances, self.rated_counts * of_squares]
        return self.hessian_pattern.entries(terms)

    def vector(self, values: Values) -> Floats:
        """The values of the variables in the order of x, with zero for a group that is missing."""
        return np.concatenate([_group(values, name, len(k)) for name, k in self.columns.items()])

    def row_vector(self, values: Values) -> Floats:
        """The same for the present rows, in the order of the constraints, from values for all."""
        groups = self.model.rows.items()
        return np.concatenate([_group(values, name, len(g.low))[g.present] for name, g in groups])

    def by_variable(self, vector: Floats) -> Values:
        return {name: vector[columns] for name, columns in self.columns.items()}

    def by_row(self, vector: Floats) -> Values:
        return {
            name: each.spread(vector[self.rows[name]]) for name, each in self.model.rows.items()
        }

    def _linear_terms(self) -> sp.coo_array:
        entries, rows, columns = [], [], []
        for name, group in self.model.rows.items():
            for variable, matrix in group.terms.items():
                part = sp.csr_array(matrix)[self.present[name]].tocoo()
                entries.append(part.data)
                rows.append(self.rows[name][part.row])
                columns.append(self.columns[variable][part.col])
        terms = np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))
        return sp.coo_array(terms, shape=(len(self.row_low), len(self.low)))

    def _jacobian_pattern(self) -> Pattern:
        of_ends = [np.tile(row, 4) for row in (self.p_row, self.q_row, self.rated_row)]
        outflows, rated = self.outflows.columns, self.rated.columns
        rows, columns = [self.matrix.row, *of_ends], [self.matrix.col, outflows, outflows, rated]
        return Pattern(rows, columns, len(self.low))

    def _hessian_pattern(self) -> Pattern:
        rows, columns = [np.flatnonzero(self.quadratic)], [np.flatnonzero(self.quadratic)]
        for ends in (self.outflows, self.rated):
            rows.append(np.maximum(ends.columns[FIRST], ends.columns[SECOND]))
            columns.append(np.minimum(ends.columns[FIRST], ends.columns[SECOND]))
        return Pattern(rows, columns, len(self.low))


def _group(values: Values, name: str, size: int) -> Floats:
    """One group's values. Those of a network with other cost curves or switches may not fit."""
    return values[name] if name in values and len(values[name]) == size else np.zeros(size)


def _places(sizes: dict[str, int]) -> dict[str, Indices]:
    """The positions of each group in a vector that holds the groups one after another."""
    ends = np.cumsum(list(sizes.values()))
    return dict(zip(sizes, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))


def _counts(ends: EndPowers) -> np.ndarray:
    """How often each second derivative counts.

    On a branch from a bus to itself, two of an end's variables are the same. Their mixed derivative
    then lies on the diagonal, where the entries from both sides of it meet.
    """
    is_mixed = np.not_equal(FIRST, SECOND)[:, None]
    return 1 + (is_mixed & (ends.columns[FIRST] == ends.columns[SECOND])).astype(np.int8)
