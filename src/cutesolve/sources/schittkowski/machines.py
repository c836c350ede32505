"""The design of machines and their parts."""

from typing import Any

import numpy as np
from numpy import cos, exp, inf, sin, sqrt

from cutesolve.sources.schittkowski.definition import Definition, one_to, squares, table
from cutesolve_linalg.arrays import Vector

_FLYWHEEL = Definition(
    lambda x1, x2, x3: -2.01e-9 * x1**4 * x2 * x3**2,
    (22.3, 0.5, 125),
    ge=lambda x1, x2, x3: [675 - x1**2 * x2, 0.419 - 1e-7 * (x1 * x3) ** 2],
    xl=0,
    xu=(36, 5, 125),
)


def _cooling_coil(pitch: Any, length: Any, speed: Any) -> tuple[Any, Any]:
    """The cost of a finned coil with 30 tubes and its fan, and the heat that it draws from air."""
    density, viscosity, capacity, prandtl = 0.0747, 0.0443, 0.24, 0.709
    bore, height, depth, pi = 0.525, 13.13, 3.166, 3.14159
    fins = length / pitch
    fin_area = 2 * fins * (depth * height - 30 * pi * bore**2 / 4) / 144
    tube_area = 30 * pi * bore * length / 144
    gap = ((height - 10 * bore) * length - 0.006 * height * fins) / 144
    air = 60 * density * speed * height * length / 144
    flux = air / gap
    reynolds = 1.083 * flux / (12 * viscosity)
    film = 0.195 * flux * capacity / (prandtl**0.67 * reynolds**0.35)
    fin_number = 0.0732 * sqrt(film)
    area = tube_area + fin_area * np.tanh(fin_number) / fin_number
    heat = (75 - 45) * air * capacity * (1 - exp(-film * area / (air * capacity)))
    drop = 3 * 1.833e-6 / density * flux**2 * (fin_area / sqrt(reynolds) + tube_area / 10) / gap
    motor = 4 + sqrt(drop / density * air / 1.98e6) / 0.0718
    copper = 1.01 * 30 * length * pi / 4 * (bore**2 - (bore - 0.036) ** 2) * 559 / 1728
    aluminium = 0.47 * height * depth * 0.006 * fins * 169 / 1728
    return motor + copper + aluminium, heat


def _welded_beam(x1: Any, x2: Any, x3: Any, x4: Any) -> list[Any]:
    load, span, young, rigidity = 6000, 14, 3e7, 1.2e7
    arm = sqrt(squares(x2, x1 + x3)) / 2
    direct = load / (1.414 * x1 * x2)
    polar_moment = 1.414 * x1 * x2 * (x2**2 / 12 + (x1 + x3) ** 2 / 4)
    twisting = load * (span + x2 / 2) * arm / polar_moment
    shear = sqrt(direct**2 + direct * twisting * x2 / arm + twisting**2)
    bending = 6 * load * span / (x4 * x3**2)
    stiffness = sqrt(young * rigidity) / 6 * np.abs(x3 * x4**3)
    buckling = 4.013 * stiffness / span**2 * (1 - x3 / (4 * span) * sqrt(young / rigidity))
    sag = 4 * load * span**3 / (young * x4 * x3**3)
    return [
        x4 - x1,
        (13600 - shear) / 1e4,
        (3e4 - bending) / 1e4,
        (buckling - load) / 1e4,
        0.25 - sag,
    ]


_PATH = table("""
    113 110.1 106.2 101.3 95.4 88.8 81.6 74 66.1 58.4 51 44.3 38.7 34.5 32.4 32.9 36.4 42.8 50.9 59
    65.8 71.5 76.5 81.1 85.6 90.2 94.6 98.9 103 106.7 109.9 112.5 114.4 115.5 115.7 114.9;
    40.2 46.8 53.3 59.4 65 69.9 73.9 76.9 78.9 79.8 79.7 78.5 76.5 73.6 70.2 66 60.9 54.3 45.8 36.1
    26.5 18.1 11.4 6.2 2.6 0.3 -0.7 -0.6 0.7 3.1 6.4 10.5 15.5 21 27.1 33.6""")


def _turned(u: Any, v: Any, angle: Any) -> tuple[Any, Any]:
    return u * cos(angle) - v * sin(angle), u * sin(angle) + v * cos(angle)


def _coupler_path(p: Any, q: Any, r: Any, s: Any) -> Any:
    """A crank turns (p, q) about (90, 0), and a rocker holds (r, s) at its distance from 0."""
    du, dv = _turned(p - 90, q, one_to(35) * 3.141527 / 18)  # his value for pi
    u, v = 90 + du, dv
    # The coupler's turn t closes the loop: a sin(t) + b cos(t) = c.
    a, b = v * (r - p) - u * (s - q), u * (r - p) + v * (s - q)
    c = p * r + q * s - (p**2 + q**2 + u**2 + v**2) / 2
    turn = np.arcsin(c / (a * sqrt(1 + (b / a) ** 2))) - np.arctan(b / a)
    du, dv = _turned(_PATH[0, 0] - p, _PATH[1, 0] - q, turn)
    miss = squares(u + du - _PATH[0, 1:], v + dv - _PATH[1, 1:])
    return miss / 100 + squares(r, s, r - p, s - q, p - 90, q) / 62500


def _ellipse_error(
    crank: Any, coupler: Any, rocker: Any, frame: Any, along: Any, across: Any
) -> Any:
    """The root-mean-square distance of a four-bar linkage's tracing point from an ellipse."""
    angle = np.arange(31) * np.pi / 15
    u, v = crank * cos(angle), crank * sin(angle)
    # The rocker's angle t closes the loop: k + a cos(t) = b sin(t).
    k = squares(crank, rocker, frame) - coupler**2 - 2 * frame * u
    a, b = 2 * rocker * (frame - u), 2 * rocker * v
    cosine = (b * sqrt(np.abs(a**2 + b**2 - k**2)) - k * a) / (a**2 + b**2)
    du = (frame + rocker * cosine - u) / coupler
    dv = (rocker * sqrt(np.abs(1 - cosine**2)) - v) / coupler
    miss_u = u + along * du - across * dv - 0.4 - sin(0.68 * np.pi - angle)
    miss_v = v + along * dv + across * du - 2 - 0.9 * sin(angle)
    return sqrt(squares(miss_u, miss_v) / 31)


def _crank_turns(x: Vector) -> list[Any]:
    """Grashof's condition, and a transmission angle between 45 and 135 degrees."""
    x1, x2, x3, x4 = x[:4]
    links, slant = x2**2 + x3**2, sqrt(2) * x2 * x3
    grashof = [x2 + x3 - x1 - x4, x3 + x4 - x1 - x2]
    return [*grashof, (x4 - x1) ** 2 - links + slant, links + slant - (x4 + x1) ** 2]


# Up to each engine speed, the torque is a cubic in it.
_TORQUE = (
    (1900, 0.3846154e-7, -0.2108974359e-3, 0.42455128205133, -187.11538461540295),
    (3000, -0.492424e-8, 0.1867424242e-4, 0.01229545454547, 64.999999999986),
    (4500, -0.26667e-9, 0.3e-5, -0.01263333333336, 155.10000000002947),
    (5600, -0.664141e-8, 0.8337626263e-4, -0.34351868688129, 597.3636363847145),
    (6000, -0.2539683e-7, 0.38158730157e-3, -1.9223492062348, 3380.66666645715304),
)


def _sprint_time(x: Vector) -> float:
    """A car's time from 5 to 100 mph with the gear ratios x, in units of 100 s.

    It counts whole time steps, so it is a step function and cannot be traced.
    """
    step, wheel, inertia, feet_a_second = 0.01, 1.085, 98.0, 1.466667
    steps, speed, acceleration = 0, 5.0, 0.0
    for gear, ratio in enumerate(x.tolist()):
        shifted, drag = step * steps + 0.25, 0.0239
        while gear and step * steps < shifted:
            acceleration = -(drag * speed**2 + 31.2) * wheel**2 / inertia
            steps, speed, drag = steps + 1, speed + acceleration * step / feet_a_second, 0.0293
        while (rpm := 12.90842 * speed * ratio) < 5700:
            if rpm < 600:
                return 100.0
            _, c3, c2, c1, c0 = next(piece for piece in _TORQUE if rpm < piece[0])
            torque = ((c3 * rpm + c2) * rpm + c1) * rpm + c0
            pull = ratio * torque - (0.0239 * speed**2 + 31.2) * wheel
            earlier, acceleration = acceleration, wheel * pull / (0.6 * ratio**2 + inertia)
            steps, speed = steps + 1, speed + (earlier + acceleration) / 2 * step / feet_a_second
            if speed >= 100 or step * steps > 100:
                return step * steps / 100
    return step * steps / 100


def _filter_bands(x: Vector) -> list[Any]:
    def gain(quarter_turns: Vector) -> Vector:
        phase = np.outer(np.pi / 4 * quarter_turns, one_to(9))
        return (cos(phase) @ x[:9]) ** 2 + (sin(phase) @ x[:9]) ** 2

    passed, stopped, ripple = gain(np.arange(10) / 10), gain(1.2 + np.arange(15) / 5), x[9]
    return [passed - (1 - ripple) ** 2, (1 + ripple) ** 2 - passed, ripple**2 - stopped]


def _lathe_limits(x: Vector) -> list[Any]:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    turns = [0.75 / x3, x9 / x5, x10 / x6 + 10, 0.19 / x7 + 10, 0.125 / x8]
    wear = [
        1.31e-3 * x9 * x5**0.666 * x4**1.5,
        1.038e-3 * x10 * x6**1.6 * x4**3,
        2.23e-4 * x7**0.666 * x4**1.5,
        7.6e-5 * x8**3.55 * x4**5.66,
        6.98e-4 * x3**1.2 * x4**2,
        5e-5 * x3**1.6 * x4**3,
        6.54e-6 * x3**2.42 * x4**4.17,
        2.57e-4 * x3**0.666 * x4**1.5,
    ]
    power = x4 * (2.003 * x5 + 1.885 * x6 + 0.184 * x8 + 2 * x3**0.803)
    return [x1 - np.hstack(turns) / x4, 1e4 * x2 - np.hstack(wear), 30 - power]


PROBLEMS = {
    343: _FLYWHEEL,
    346: _FLYWHEEL,
    348: Definition(
        lambda x: _cooling_coil(*x)[0],
        (0.04, 18, 144),
        eq=lambda x: [6000 - _cooling_coil(*x)[1]],
        xl=(-inf, 13.13, -inf),
        xu=(0.044, 24, 600),
    ),
    356: Definition(
        lambda x1, x2, x3, x4: 1.10471 * x1**2 * x2 + 0.04811 * x3 * x4 * (14 + x2),
        (1, 7, 8, 1),
        ge=_welded_beam,
        xl=(0.125, 0, 0, -inf),
    ),
    357: Definition(_coupler_path, (136, 0, 74.8, 75.7), xl=0, xu=(150, 50, 100, 100)),
    362: Definition(
        _sprint_time,
        (15, 9.05, 6.14, 4.55, 3.61),
        ge=lambda x: [x[:-1] - x[1:]],
        xl=(15, 3, 3, 3, 2),
        xu=20,
        traced=False,
    ),
    364: Definition(
        _ellipse_error,
        (1, 4.5, 4, 5, 3, 3),
        ge=_crank_turns,
        xl=(0.5, 0.01, 0, 2, -inf, -inf),
        xu=(3, inf, inf, 10, inf, inf),
    ),
    374: Definition(lambda x: x[9], np.full(10, 0.1), ge=_filter_bands),
    376: Definition(
        lambda x: -2e4 * (0.15 * x[0] + 14 * x[1] - 0.06) / (0.002 + x[0] + 60 * x[1]),
        (1, 0.005, 0.0081, 100, 0.0017, 0.0013, 0.0027, 0.002, 0.15, 0.105),
        ge=_lathe_limits,
        eq=lambda x: [x[8] + x[9] - 0.255],
        xl=[0, 0, 5e-5, 10] + 6 * [0.001],
        xu=(10, 0.1, 0.0081, 1000, 0.0017, 0.0013, 0.0027, 0.002, 1, 1),
    ),
}
