"""Optimal power flow in plain NumPy: the model of PGLib's MODEL.tex.

A form gives the variables by name, and a function from their values to the constraints by name.
`problem.py` adds the costs and lets the tracer find the derivatives.

The power that enters each branch is a variable, and Ohm's law gives the voltage drop from it.
Where a phase shifter has a tiny impedance, flows computed from a flat start's voltages are huge:
such a model takes about twice the iterations, and may end at a worse local minimum.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cutesolve.sources.power.blocks import Block, Blocks, Form, Values
from cutesolve.sources.power.network import Network
from cutesolve_linalg.arrays import Vector


def polar(grid: Network, small_angles: bool = False) -> Form:
    bus, line = grid.buses, grid.branches

    def constraints(v: Values) -> Blocks:
        angle = v["va"][line.start] - v["va"][line.end]
        turn, product = angle - line.shift, v["vm"][line.start] * v["vm"][line.end] / line.ratio
        cos, sin = (1 - turn**2 / 2, turn) if small_angles else (np.cos(turn), np.sin(turn))
        return _ac(grid, v, v["vm"] ** 2, product * cos, product * sin) | _angle_limits(grid, angle)

    voltages = {"va": _angles(grid), "vm": Block(bus.number, 1.0, bus.vmin, bus.vmax)}
    return Form(voltages | _powers(grid), constraints)


def cartesian(grid: Network) -> Form:
    bus, line = grid.buses, grid.branches
    cos, sin = np.cos(line.shift) / line.ratio, np.sin(line.shift) / line.ratio

    def constraints(v: Values) -> Blocks:
        vr, vi = v["vr"], v["vi"]
        square = vr**2 + vi**2
        real = vr[line.start] * vr[line.end] + vi[line.start] * vi[line.end]
        imag = vi[line.start] * vr[line.end] - vr[line.start] * vi[line.end]
        power = _ac(grid, v, square, cos * real + sin * imag, cos * imag - sin * real)
        voltage = {"voltage": Block(bus.number, square, bus.vmin**2, bus.vmax**2)}
        return power | _angle_limits(grid, np.arctan2(imag, real)) | voltage

    reach = np.where(bus.is_reference, 0.0, np.inf)
    voltages = {
        "vr": Block(bus.number, np.clip(1.0, bus.vmin, bus.vmax), -reach, np.inf),
        "vi": Block(bus.number, 0.0, -reach, reach),
    }
    return Form(voltages | _powers(grid), constraints)


def _ac(grid: Network, v: Values, square: Vector, real: Vector, imag: Vector) -> Blocks:
    """`square` is |V|^2 at each bus, and real + j imag is V_start conj(V_end) over the tap."""
    bus, line = grid.buses, grid.branches
    r, x, inner = line.resistance, line.reactance, square[line.start] / line.ratio**2
    p, q = v["pf"], v["qf"] + line.charging / 2 * inner  # into the series impedance
    current_squared = (p**2 + q**2) / inner
    pt = r * current_squared - p
    qt = x * current_squared - q - line.charging / 2 * square[line.end]
    plants, starts, ends = map(bus.summing, (grid.generators.bus, line.start, line.end))
    p_surplus = plants @ v["pg"] - bus.conductance * square - starts @ v["pf"] - ends @ pt
    q_surplus = plants @ v["qg"] + bus.susceptance * square - starts @ v["qf"] - ends @ qt
    full = np.where(np.isfinite(line.rating), 1.0, np.inf)
    return {
        "p_balance": Block(bus.number, p_surplus, bus.p_demand, bus.p_demand),
        "q_balance": Block(bus.number, q_surplus, bus.q_demand, bus.q_demand),
        "ohm_real": Block(line.number, (inner - real - r * p - x * q) * line.admittance, 0.0, 0.0),
        "ohm_imag": Block(line.number, (imag - x * p + r * q) * line.admittance, 0.0, 0.0),
        "loading_from": Block(line.number, (p**2 + v["qf"] ** 2) / line.rating**2, upper=full),
        "loading_to": Block(line.number, (pt**2 + qt**2) / line.rating**2, upper=full),
    } | _reactive_limits(grid, v)


def _reactive_limits(grid: Network, v: Values) -> Blocks:
    blocks = {}
    for name, limit in grid.generators.reactive_limits.items():
        k = limit.generators
        margin = v["qg"][k] - limit.slope * v["pg"][k]
        blocks[name] = Block(grid.generators.number[k], margin, limit.lower, limit.upper)
    return blocks


def dc(grid: Network, as_matpower: bool = False) -> Form:
    """PGLib's baseline leaves taps and phase shifts out, and MATPOWER leaves resistances out."""
    bus, line = grid.buses, grid.branches
    size, y = np.hypot(line.resistance, line.reactance), line.admittance
    leaving = bus.summing(line.start) - bus.summing(line.end)

    def constraints(v: Values) -> Blocks:
        angle = v["va"][line.start] - v["va"][line.end]
        if as_matpower:
            ohm = (angle - line.shift - line.reactance * line.ratio * v["pf"]) * y
        else:
            ohm = np.where(size > 0, line.reactance * y**2, 1.0) * angle - size * y * v["pf"]
        surplus = bus.summing(grid.generators.bus) @ v["pg"] - bus.conductance - leaving @ v["pf"]
        return {
            "p_balance": Block(bus.number, surplus, bus.p_demand, bus.p_demand),
            "ohm": Block(line.number, ohm, 0.0, 0.0),
        } | _angle_limits(grid, angle)

    powers = _powers(grid)
    return Form({"va": _angles(grid), "pg": powers["pg"], "pf": powers["pf"]}, constraints)


FORMS: dict[str, Callable[[Network], Form]] = {
    "polar": polar,
    "cartesian": cartesian,
    "dc": dc,
    "dc-matpower": partial(dc, as_matpower=True),
    "approximate": partial(polar, small_angles=True),
}
BRANCH_LIMITS = ("loading_from", "loading_to", "angle")


def _angle_limits(grid: Network, angle: Vector) -> Blocks:
    line = grid.branches
    return {"angle": Block(line.number, angle, line.angle_min, line.angle_max)}


def _angles(grid: Network) -> Block:
    reach = np.where(grid.buses.is_reference, 0.0, np.inf)
    return Block(grid.buses.number, 0.0, -reach, reach)


def _powers(grid: Network) -> Blocks:
    gen, line = grid.generators, grid.branches
    flow = Block(line.number, 0.0, -line.rating, line.rating)
    return {
        "pg": Block(gen.number, _middle(gen.pmin, gen.pmax), gen.pmin, gen.pmax),
        "qg": Block(gen.number, _middle(gen.qmin, gen.qmax), gen.qmin, gen.qmax),
        "pf": flow,
        "qf": flow,
    }


def _middle(lower: Vector, upper: Vector) -> Vector:
    bounded = np.isfinite(lower) & np.isfinite(upper)
    return (np.where(bounded, lower, 0.0) + np.where(bounded, upper, 0.0)) / 2
