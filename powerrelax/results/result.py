"""The answer to one solve, in the file's own units and numbering."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from powerrelax.cases.case import Case
from powerrelax.errors import CaseError
from powerrelax.network import Network, caveats, names, physics
from powerrelax.network.parts import Indices
from powerrelax.network.physics import Point
from powerrelax.proofs.certificate import Certificate
from powerrelax.results.constraint_limits import restated
from powerrelax.results.diagnosis import Diagnosis
from powerrelax.results.limits import binding_table, exceeded, price_table, touched, with_set_points
from powerrelax.results.solution import Solution
from powerrelax.results.solved_case import solved_case
from powerrelax.wording import cent_below, in_words, summary_html

Status = Literal[
    "optimal",
    "locally_optimal",
    "feasible",
    "inaccurate",
    "bounded",
    "infeasible",
    "time_limit",
    "failed",
]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What :func:`solve` found.

    The tables list the parts that are in service, indexed as the :class:`Network`'s tables are.
    A value that the model does not have is NaN. Costs are in the network's ``cost_unit``, which is
    $/h, or MW if the source has no costs. For several periods it is $ or MWh.

    Attributes:
        network: The network that was solved.
        model: The model's name.
        solver: The solver that found the answer.
        status: ``"optimal"``, ``"locally_optimal"``, ``"inaccurate"``, ``"bounded"`` (a bound from
            reused multipliers, with no point), ``"infeasible"`` (which is always proven),
            ``"time_limit"`` or ``"failed"``. A dispatch that :func:`check` repaired is
            ``"feasible"``, since its cost was not minimised.
        objective: The cost of the point in the tables, or None. It is not a bound.
        lower_bound: No AC operating point costs less than this. It is None if nothing is proven.
        seconds: The time taken, from the network to this result.
        message: Why there is no bound, no point or no convergence, and what to try; otherwise
            empty. With no point and no proof, it says that feasibility is undecided.
        widened_branches: How many branches needed the wider loss bound for a negative r or x.
        rank_one: For a model with semidefinite blocks, whether every block of W has rank one.
        certificate: The proof of the bound or of infeasibility, with a ``save(path)`` method.
        diagnosis: For an infeasible network, where power is missing and which limits bind.
        model_caveat: For a user's own model, a warning that we cannot vouch for its constraints.
        own_cost: Whether a user's model changed the cost, so that its bound is on that other cost.
    """

    network: Network
    model: str
    solver: str
    status: Status
    _solution: Solution
    objective: float | None = None
    lower_bound: float | None = None
    seconds: float = 0.0
    message: str = ""
    widened_branches: int = 0
    rank_one: bool | None = None
    certificate: Certificate | None = None
    diagnosis: Diagnosis | None = None
    model_caveat: str = ""
    own_cost: bool = False

    @property
    def is_dispatch(self) -> bool:
        """Whether the tables hold a feasible AC operating point.

        That is so if ``ac`` has found a point. A relaxation's point is one if it passes
        :func:`check`, once bus angles are fitted to it. If the costs are convex, the
        relaxation is then exact.
        """
        return self._dispatch is not None

    @cached_property
    def _dispatch(self) -> Point | None:
        if self.objective is None:
            return None
        solution = self._solution
        return solution.point if self.model == "ac" else solution.dispatch(self.network)

    @property
    def _about_dispatch(self) -> str:
        """For a relaxation whose point is a dispatch, a sentence that says so; otherwise empty."""
        if self.model == "ac" or self._dispatch is None:
            return ""
        cost = physics.dispatch_cost(self._solution.net, self._dispatch)
        return f"its point is a feasible dispatch that costs {cost:z.2f} {self.network.cost_unit}"

    @property
    def values(self) -> dict[str, Any]:
        """The value of each entry of a convex model's ``variables``, as :func:`build` names them.

        Each is an array in its variable's shape, and the package's own are in per unit of the
        network's ``base_mva``. For your own model, the dict also has each variable to which you
        gave a name. It is empty for ``ac``, and if there is no point.
        """
        return {name: value.copy() for name, value in self._solution.values.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """The network's notes, and what the model did about negative impedances."""
        count = self.widened_branches
        widened = f"Branches with a negative r or x, which needed the wider loss bound: {count}."
        return self.network.notes + ((widened,) if count else ())

    @property
    def left_out(self) -> tuple[str, ...]:
        """The data of the source that no model uses."""
        return caveats.left_out(self.network)

    @property
    def caveat(self) -> str:
        """``model_caveat``, and what ``left_out`` means for this result. It is usually empty."""
        about_source = caveats.caveat(
            self.network,
            proof=self.lower_bound is not None or self.status == "infeasible",
            point=bool(self.left_out) and self.is_dispatch,
        )
        return f"{self.model_caveat} {about_source}".strip()

    @cached_property
    def buses(self) -> pd.DataFrame:
        """A row for each bus, indexed by its number.

        - ``vm_pu`` and ``va_deg``: the voltage magnitude in p.u. and the angle in degrees. A
          relaxation has bus angles only if its point :attr:`is_dispatch`.
        - ``pd_mw`` and ``qd_mvar``: the load at that voltage, in MW and MVAr.
        - ``price_p`` and ``price_q``: the locational marginal prices, in $/MWh and $/MVArh. They
          are the rise in cost for one more MW or MVAr of load. If the source has no costs, they
          are in MW of generation per MW and per MVAr. ``attrs["price_units"]`` names both units.
          They are NaN for ``kvl`` and ``star``, in which the loads also enter other constraints
          than the power balances.
        """
        net, point = self._solution.net, self._dispatch or self._solution.point
        base = net.base_mva
        load = net.bus.load(point.vm) * base
        columns = {
            "vm_pu": point.vm,
            "va_deg": np.degrees(point.va),
            "pd_mw": load.real,
            "qd_mvar": load.imag,
            "price_p": self._solution.prices[0] / base / net.case.hours,
            "price_q": self._solution.prices[1] / base / net.case.hours,
        }
        table = names.frame(net.case, "bus", net.bus.row, columns)
        units = ("$/MWh", "$/MVArh") if net.case.is_priced else ("MW/MW", "MW/MVAr")
        table.attrs["price_units"] = units
        return table

    @cached_property
    def generators(self) -> pd.DataFrame:
        """Each generator's ``bus``, and its output ``pg_mw`` (MW) and ``qg_mvar`` (MVAr)."""
        net, point, count = self._solution.net, self._solution.point, self.network.generator_count
        columns = {
            "bus": net.bus.id[net.gen.bus[:count]],
            "pg_mw": point.pg[:count] * net.base_mva,
            "qg_mvar": point.qg[:count] * net.base_mva,
        }
        return names.frame(net.case, "gen", net.gen.row[:count], columns)

    @cached_property
    def branches(self) -> pd.DataFrame:
        """A row for each line and transformer.

        - ``from_bus`` and ``to_bus``: the numbers of its buses.
        - ``p_from_mw``, ``q_from_mvar``, ``p_to_mw`` and ``q_to_mvar``: the power that enters the
          branch at each end, in MW and MVAr.
        - ``loss_mw``: the active losses in MW, which are the sum of those two active powers.
        - ``angle_deg``: the voltage angle at the from bus less that at the to bus, in degrees.
        - ``loading_percent``: the apparent power or the current, whichever the rating limits, as a
          percentage of the rating at the more loaded end. It is NaN if there is no rating.

        A relaxation with a variable for the squared current, such as ``soc``, has three more:

        - ``cone_slack``: the squared series current less the ``|S|² / |V|²`` that the flow needs,
          in p.u. It is zero where the cone constraint is tight, as it is at every AC point. It can
          be negative in ``nf+``, which only approximates the cone.
        - ``fictitious_loss_mw`` and ``fictitious_loss_mvar``: the losses that this slack causes in
          the resistance and in the reactance, in MW and MVAr. No real branch would have them.
        """
        net, point, branch = self._solution.net, self._solution.point, self._solution.net.branch
        flows = np.array([point.p_from, point.q_from, point.p_to, point.q_to])
        rate = np.where(np.isinf(branch.rating), np.nan, branch.rating)
        columns = self._links(branch.f, branch.t, flows) | {
            "angle_deg": np.degrees(point.angle),
            "loading_percent": 100 * physics.rated_flow(net, point) / rate,
        }
        if (slack := self._solution.cone_slack) is not None:
            columns["cone_slack"] = slack * (net.base_mva / self.network.base_mva) ** 2
            columns["fictitious_loss_mw"] = branch.r * slack * net.base_mva
            columns["fictitious_loss_mvar"] = branch.x * slack * net.base_mva
        return names.frame(net.case, "branch", branch.row, columns)

    @cached_property
    def dc_lines(self) -> pd.DataFrame:
        """A row for each DC line, with the first columns of :attr:`branches`.

        They are ``from_bus``, ``to_bus``, ``p_from_mw``, ``q_from_mvar``, ``p_to_mw``,
        ``q_to_mvar`` and ``loss_mw``, in MW and MVAr.
        """
        point, dc, bus = self._solution.point, self.network.dc, self.network.gen.bus
        flows = [
            -output[end] for end in (dc.sender, dc.receiver) for output in (point.pg, point.qg)
        ]
        columns = self._links(bus[dc.sender], bus[dc.receiver], np.array(flows))
        return names.frame(self.network.case, "dcline", dc.row, columns)

    @cached_property
    def storage(self) -> pd.DataFrame:
        """A row for each battery of :func:`multi_period`, by ``period`` and ``battery``.

        - ``bus``: the number of its bus.
        - ``p_mw`` and ``q_mvar``: its output into the network. Charging is a negative output.
        - ``energy_mwh``: what it holds at the end of the period.

        A relaxation may charge and discharge a battery at once. The energy then falls by more than
        ``p_mw`` explains.
        """
        net, point = self._solution.net, self._solution.point
        if net.batteries.size:
            point = self._dispatch or point
        rules, rows = net.constraint, net.gen.row[net.batteries[0]]
        order = np.argsort(net.case.copy_of("gen")[rows], kind="stable")
        (out, into), rows = net.batteries[:, order], rows[order]
        energy = np.zeros(len(net.case.gen))
        held = (rules.values(point.pg, point.qg) + rules.offset) * rules.scale
        energy[rules.owner[rules.is_total]] = held[rules.is_total]
        columns = {
            "bus": net.case.bus_numbers(net.bus.id[net.gen.bus[out]]),
            "p_mw": (point.pg[out] + point.pg[into]) * net.base_mva,
            "q_mvar": point.qg[out] * net.base_mva,
            "energy_mwh": energy[rows] * net.base_mva,
        }
        index = pd.Index([net.case.battery_names[row] for row in rows], name="battery")
        return pd.DataFrame(columns, names.by_copy(net.case, "gen", rows, index))

    @cached_property
    def binding(self) -> pd.DataFrame:
        """A row for each limit that binds, or that a relaxed point exceeds.

        - ``element`` and ``id``: the kind of element, and its number or label in the source.
        - ``limit``: ``"thermal"``, ``"angle_min"``, ``"angle_max"``, ``"vmin"``, ``"vmax"``,
          ``"pmin"``, ``"pmax"``, ``"qmin"`` or ``"qmax"``. For ``ac``, two equal limits are one
          set point: ``"v_fixed"``, ``"p_fixed"`` or ``"q_fixed"``. Other models list no set points.
          A constraint of your own has ``"min"``, ``"max"`` or ``"fixed"``, and its name as its
          ``id``. A generator may also have ``"ramp_up"``, ``"ramp_down"``, ``"redispatch_up"``,
          ``"redispatch_down"``, ``"ramp"`` or ``"redispatch"`` (if that limit is zero),
          ``"capability"`` and ``"power_factor"``. A battery has ``"power"``, ``"energy_min"`` and
          ``"energy_max"``.
        - ``text``: the element and its limit in words, with the limit's value and unit.

        If the network has periods or outages, a first column ``period`` or ``outage`` says which.
        """
        net, point = self._solution.net, self._solution.point
        if self.model == "ac":
            return binding_table(net, with_set_points(net, touched(net, point), idle_too=True))
        priced, beyond = self._solution.priced, restated(net, exceeded(net, point))
        return binding_table(
            net, {key: priced.get(key, False) | beyond[key] for key in beyond}, beyond
        )

    @cached_property
    def shadow_prices(self) -> pd.DataFrame:
        """What each binding limit or fixed set point costs, with the largest ``saving`` first.

        The table is empty if the buses have no prices. From ``nf+`` up, a model has cuts that
        are derived from the limits. Its prices hold most of those fixed, so they can differ from
        the effect of solving it again with another limit. The columns are those of
        :attr:`binding`, and:

        - ``price``: the rate at which the cost falls as the limit is loosened.
        - ``unit``: the unit of that price, such as ``"$/h per MVA"``.
        - ``saving``: the price times 1 % of the limit, in the network's ``cost_unit``.
        """
        solution = self._solution
        has_prices = np.isfinite(solution.prices).any()
        return price_table(solution.net, solution.limit_prices if has_prices else {})

    def solved_case(self) -> Case:
        """The case with the dispatch stored in it, which :func:`read_case` accepts.

        :func:`write_case` adds the columns of MATPOWER's results to it: flows and prices.

        Raises:
            CaseError: Unless the result :attr:`is_dispatch`.
        """
        if (point := self._dispatch) is None:
            who = "only a solved ac model or an exact relaxation"
            raise CaseError(f"{who} has an operating point, not {self!r}")
        return solved_case(self._solution, point)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the tables and the certificate as plain values, ready for JSON."""
        plain = (
            "model solver status objective lower_bound seconds message widened_branches rank_one "
            "is_dispatch"
        )
        return {
            "case": self.network.name,
            **{name: getattr(self, name) for name in plain.split()},
            "cost_unit": self.network.cost_unit,
            "notes": list(self.notes),
            "left_out": list(self.left_out),
            "caveat": self.caveat,
            "diagnosis": self.diagnosis and self.diagnosis.to_dict(),
        }

    def _links(self, f: Indices, t: Indices, flows: np.ndarray) -> dict[str, Any]:
        ids, power = self.network.bus.id, flows * self._solution.net.base_mva
        columns = dict(
            zip(("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"), power, strict=True)
        )
        loss = columns["p_from_mw"] + columns["p_to_mw"]
        return {"from_bus": ids[f], "to_bus": ids[t], **columns, "loss_mw": loss}

    def __repr__(self) -> str:
        costs = in_words(self.objective, self.lower_bound, None, self.network.cost_unit)
        known = "".join(f", {name} {text}" for name, text in costs.items())
        if self._about_dispatch:
            known += f", {self._about_dispatch}"
        caveat = self.caveat and f". {self.caveat}"
        return f"<Result of {self.model} on {self.network.name!r}: {self.status}{known}{caveat}>"

    def _repr_html_(self) -> str:
        facts = self.to_dict() | {
            "lower_bound": self.lower_bound and cent_below(self.lower_bound),
            "diagnosis": self.diagnosis and " ".join(str(self.diagnosis).split()),
        }
        shown = {name: value for name, value in facts.items() if value or isinstance(value, Real)}
        hidden = "widened_branches", "seconds", "left_out"
        return summary_html({name: value for name, value in shown.items() if name not in hidden})
