"""The equipment in service, in per unit and radians, from the tables of a case."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cutesolve.sources.power.case_lines import CaseError
from cutesolve.sources.power.columns import Columns, required
from cutesolve.sources.power.costs import Costs, read_costs
from cutesolve.sources.power.matpower import Table
from cutesolve.sources.power.reactive_limits import ReactiveLimit, reactive_limits
from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector

# The leading columns, as the comments in MATPOWER's own cases name them.
_BUS = "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin"
_GEN = "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max"
_BRANCH = "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"
_GEN_COLUMNS_OF_VERSION_1, _BRANCH_COLUMNS_OF_VERSION_1 = 10, 11
_REFERENCE, _ISOLATED = 3, 4
_NO_ANGLE_LIMIT = 360.0
# To pass over one of these tables would be to solve another problem than the file's.
_NOT_MODELLED = {
    "A": "linear constraints of the user's own",
    "N": "costs of the user's own",
    "storage": "storage units",
    "switch": "switches",
    "busdc": "DC grids",
    "dcbus": "DC grids",
    "bus3p": "three-phase networks",
}


@dataclass(frozen=True)
class Buses:
    number: Indices
    p_demand: Vector
    q_demand: Vector
    conductance: Vector
    susceptance: Vector
    vmin: Vector
    vmax: Vector
    is_reference: Mask

    def summing(self, places: Indices) -> Sparse:
        """The matrix that adds up, for each bus, the entries whose place it is."""
        entries = np.ones(len(places)), (places, np.arange(len(places)))
        return sp.csr_array(entries, shape=(len(self.number), len(places)))


@dataclass(frozen=True)
class Generators:
    """`number` is the row in the file, from 1, and `bus` an index into the buses in service."""

    number: Indices
    bus: Indices
    pmin: Vector
    pmax: Vector
    qmin: Vector
    qmax: Vector
    p_cost: Costs
    q_cost: Costs | None
    reactive_limits: dict[str, ReactiveLimit]


@dataclass(frozen=True)
class Branches:
    """Lines and transformers as pi models, with the ideal transformer at the start."""

    number: Indices
    start: Indices
    end: Indices
    resistance: Vector
    reactance: Vector
    charging: Vector
    ratio: Vector
    shift: Vector
    rating: Vector
    angle_min: Vector
    angle_max: Vector

    @property
    def admittance(self) -> Vector:
        """1 / |impedance|, which turns an error in a voltage into one in a power; 1 for a tie."""
        size = np.hypot(self.resistance, self.reactance)
        return 1 / np.where(size > 0, size, 1.0)


@dataclass(frozen=True)
class Network:
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches


def read_network(tables: dict[str, Table]) -> Network:
    bus = Columns(required(tables, "bus"), _BUS)
    _refuse_what_is_not_modelled(tables)
    base = _base(required(tables, "baseMVA"))
    numbering = _Numbering(bus)
    bus = bus.only(numbering.in_service)
    branches = _branches(required(tables, "branch"), numbering, base)
    vmin, vmax = np.maximum(bus.limits("Vmin", "Vmax"), 0)
    buses = Buses(
        bus["bus_i"].astype(np.intp),
        bus["Pd"] / base,
        bus["Qd"] / base,
        bus["Gs"] / base,
        bus["Bs"] / base,
        vmin,
        vmax,
        _references(bus, branches),
    )
    return Network(base, buses, _generators(tables, numbering, base), branches)


def _refuse_what_is_not_modelled(tables: dict[str, Table]) -> None:
    for name, what in _NOT_MODELLED.items():
        if name in tables and tables[name].values.size:
            raise CaseError(tables[name].line, f"{what} ({name}) are not modelled")
    if "dcline" in tables:
        line = Columns(tables["dcline"], "fbus tbus status")
        left_out = "the DC lines are left out, as in MATPOWER unless toggle_dcline turns them on"
        line.warn(line["status"] > 0, left_out)


def _base(table: Table) -> float:
    if table.values.size != 1 or not 0 < table.values.item() < np.inf:
        raise CaseError(table.line, "baseMVA must be one positive number")
    return table.values.item()


class _Numbering:
    """From the file's bus numbers, in any order and with gaps, to places among those in service."""

    def __init__(self, bus: Columns) -> None:
        numbers = bus["bus_i"]
        whole = (numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)
        bus.refuse(~whole, "the bus number {bus_i} is not an integer")
        bus.refuse(~np.isin(bus["type"], (1, 2, 3, 4)), "the bus type is {type}, not 1, 2, 3 or 4")
        self._numbers, first = np.unique(numbers, return_index=True)
        bus.refuse(~np.isin(np.arange(len(numbers)), first), "bus {bus_i} is listed twice")
        self.in_service = bus["type"] != _ISOLATED
        if not self.in_service.any():
            raise CaseError(bus.table.line, "no bus is in service")
        self._places = np.where(self.in_service, np.cumsum(self.in_service) - 1, -1)[first]

    def places(self, rows: Columns, column: str) -> Indices:
        """It is -1 for an isolated bus."""
        found = np.searchsorted(self._numbers, rows[column]).clip(max=len(self._numbers) - 1)
        rows.refuse(self._numbers[found] != rows[column], f"there is no bus {{{column}}}")
        return self._places[found]


def _generators(tables: dict[str, Table], numbering: _Numbering, base: float) -> Generators:
    listed = Columns(required(tables, "gen"), _GEN, fewest=_GEN_COLUMNS_OF_VERSION_1)
    gen = listed.only(listed["status"] > 0)
    gen = gen.only(numbering.places(gen, "bus") >= 0)
    if not len(gen.rows):
        raise CaseError(gen.table.line, "no generator is in service")
    (pmin, pmax), (qmin, qmax) = (
        gen.limits("Pmin", "Pmax") / base,
        gen.limits("Qmin", "Qmax") / base,
    )
    costs = read_costs(required(tables, "gencost"), len(listed.rows), gen.rows, base)
    places, ties = numbering.places(gen, "bus"), reactive_limits(gen, base)
    return Generators(gen.rows + 1, places, pmin, pmax, qmin, qmax, *costs, ties)


def _branches(table: Table, numbering: _Numbering, base: float) -> Branches:
    branch = Columns(table, _BRANCH, fewest=_BRANCH_COLUMNS_OF_VERSION_1)
    branch = branch.only(branch["status"] > 0)
    branch = branch.only(np.minimum(*(numbering.places(branch, e) for e in ("fbus", "tbus"))) >= 0)
    branch.refuse(branch["fbus"] == branch["tbus"], "the branch joins bus {fbus} to itself")
    rating = branch.possibly_infinite("rateA")
    branch.refuse(rating < 0, "rateA is {rateA}; it must be positive, or 0 for no limit")
    branch.refuse(branch["ratio"] < 0, "the tap ratio is {ratio}; it must be positive, or 0")
    low, high = branch.limits("angmin", "angmax")
    unlimited = (low == 0) & (high == 0)
    return Branches(
        number=branch.rows + 1,
        start=numbering.places(branch, "fbus"),
        end=numbering.places(branch, "tbus"),
        resistance=branch["r"],
        reactance=branch["x"],
        charging=branch["b"],
        ratio=np.where(branch["ratio"] == 0, 1.0, branch["ratio"]),
        shift=np.radians(branch["angle"]),
        rating=np.where(rating == 0, np.inf, rating / base),
        angle_min=np.where(unlimited | (low <= -_NO_ANGLE_LIMIT), -np.inf, np.radians(low)),
        angle_max=np.where(unlimited | (high >= _NO_ANGLE_LIMIT), np.inf, np.radians(high)),
    )


def _references(bus: Columns, branches: Branches) -> Mask:
    """An island without a reference bus gets its first, or its angles would be undetermined."""
    marked = bus["type"] == _REFERENCE
    joined = np.ones(len(branches.start)), (branches.start, branches.end)
    _, island = connected_components(sp.csr_array(joined, shape=2 * marked.shape), directed=False)
    _, first = np.unique(island, return_index=True)
    angles, highest = bus.unchecked("Va"), np.full(len(first), -np.inf)
    np.fmax.at(highest, island[marked], angles[marked])
    bus.warn(
        marked & (angles < highest[island]),
        "reference bus {bus_i} has another angle than one in its island; both are set to 0",
    )
    references = marked.copy()
    references[first[~np.isin(island[first], island[marked])]] = True
    return references
