#!/usr/bin/env python3
"""Holds the cohesive law against answers from theory, and prints the tables of docs/validation.md.

Run `cargo build --release` first. Words on the command line keep only the checks whose names hold one of them.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

Json = dict[str, Any]

PROGRAM = os.environ.get("PERIMC", str(Path(__file__).resolve().parent.parent / "target/release/perimc"))
# fib Model Code 2010 at a compressive strength of 42.3 MPa, in SI.
CONCRETE = {"density": 2346, "compressive_strength": 42.3e6}
MODULUS, STRENGTH, FRACTURE_ENERGY = 34.77e9, 3.167e6, 143.2
THICKNESS = 0.05

# Peak loads in N of Hillerborg's cohesive crack, by finite elements with 160 nodes along the crack. For each depth in
# mm, the notches are a half, a fifth and none of it.
COHESIVE_CRACK = {
    "petersson": {50: (1074, 2638, 4134), 100: (1916, 4665, 7414), 200: (3329, 8033, 13153), 400: (5617, 13419, 23350)},
    "hordijk": {50: (1015, 2486, 3907), 100: (1799, 4377, 6980), 200: (3119, 7530, 12368), 400: (5279, 12649, 22034)},
}


def perimc(command: str, config: Json, *flags: str) -> Json:
    """Runs a config under the cohesive law, in a folder of its own."""
    config = {"material": CONCRETE, **config, "model": {"law": "cohesive", **config["model"]}}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.json").write_text(json.dumps(config))
        done = subprocess.run([PROGRAM, command, "case.json", "--json", *flags], cwd=folder, capture_output=True)
    if done.returncode != 0:
        sys.exit(done.stderr.decode())
    result: Json = json.loads(done.stdout)
    return result


def off(value: float, expected: float) -> str:
    return f"{100 * (value / expected - 1):+.1f} %"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def beam(depth: float, notch: float, span: float = 2.5) -> Json:
    sizes = {"length": (span + 1) * depth, "depth": depth, "span": span * depth, "notch_depth": notch * depth}
    return {"type": "three_point_bend", "thickness": THICKNESS, **{key: f"{size} m" for key, size in sizes.items()}}


def pull(name: str, config: Json, level: int, gauge_length: float, area: float) -> None:
    """Pulls a bar apart. Its modulus is the load over the gauge's strain while it is still elastic."""
    config = {**config, "loading": {**config.get("loading", {}), "stop_load": 0.005}}
    result = perimc("simulate", config, "--level", str(level))
    strong = {**config, "material": {**CONCRETE, "tensile_strength": STRENGTH, "fracture_energy": 1}}
    strong["loading"] = {key: value for key, value in config["loading"].items() if key != "stop_load"}
    elastic = perimc("simulate", strong, "--level", str(level))
    modulus = elastic["peak_load"] / area * gauge_length / elastic["gauges"]["elongation"]
    errors = (
        off(modulus, MODULUS),
        off(result["peak_load"], STRENGTH * area),
        off(result["work"], FRACTURE_ENERGY * area),
    )
    row(name, level, *errors)


def bars() -> None:
    for analysis, levels in [("plane_stress", 4), ("3d", 3)]:
        for level in range(levels):
            spacing = 0.005 / 2**level
            ends = [[x + 0.5 * spacing, 0.025] for x in (0.03, 0.09)]
            config = {
                "specimen": {"type": "direct_tension", "length": 0.12, "depth": 0.05, "thickness": THICKNESS},
                "gauges": [{"name": "elongation", "from": ends[0], "to": ends[1]}],
                "model": {"analysis": analysis, "spacing": 0.005},
            }
            pull(f"Bar, {analysis}", config, level, 0.06, 0.05 * THICKNESS)


def turned_bar(degrees: float) -> Json:
    """A bar of 150 by 50 mm in unbreakable grips, which may slide sideways."""
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))

    def at(along: float, across: float) -> list[float]:
        return [along * cosine - across * sine, along * sine + across * cosine]

    def part(start: float, end: float, margin: float = 0.01) -> Json:
        corners = [at(start, -margin), at(end, -margin), at(end, 0.05 + margin), at(start, 0.05 + margin)]
        return {"type": "polygon", "points": corners}

    ends = [(part(0.135, 0.16), 1), (part(-0.01, 0.015), -1)]
    grips = [{"type": "displacement", "region": end, "direction": at(sign, 0), "driven": True} for end, sign in ends]
    return {
        "specimen": {"type": "custom", "thickness": THICKNESS, "shape": part(0, 0.15, margin=0)},
        "regions": [{"shape": shape, "unbreakable": True} for shape in (part(-0.01, 0.04), part(0.11, 0.16))],
        "gauges": [{"name": "elongation", "from": at(0.03, 0.025), "to": at(0.12, 0.025)}],
        "model": {"spacing": 0.005},
        "loading": {"loads": grips},
    }


def turned_bars() -> None:
    for degrees in (15, 30, 45):
        for level in (1, 2):
            pull(f"Bar turned {degrees} degrees", turned_bar(degrees), level, 0.09, 0.05 * THICKNESS)


def twelve_beams() -> None:
    for curve, depths in COHESIVE_CRACK.items():
        for depth, loads in depths.items():
            cells = []
            for notch, expected in zip((0.5, 0.2, 0.0), loads, strict=True):
                model = {"law": {"type": "cohesive", "curve": curve}, "spacing": depth / 1e4}
                config = {"specimen": beam(depth / 1e3, notch), "model": model}
                peaks = [perimc("simulate", config, "--level", str(level))["peak_load"] for level in (1, 2, 3)]
                cells.append(", ".join(off(peak, expected)[:-2] for peak in peaks))
            row(curve, depth, *cells)


def solid_beam() -> None:
    for level in (1, 2):
        peaks = [
            perimc(
                "simulate",
                {"specimen": beam(0.1, 0.5), "model": {"analysis": analysis, "spacing": 0.01}},
                "--level",
                str(level),
            )
            for analysis in ("plane_stress", "plane_strain", "3d")
        ]
        row("Half-notched beam", level, *(f"{peak['peak_load']:.0f} N" for peak in peaks))


def deep_beams() -> None:
    """Linear fracture mechanics for a span of four depths and a notch of half of it (Srawley, 1976)."""
    shape_factor = 3 * math.sqrt(0.5) * (1.99 - 0.25 * (2.15 - 3.93 / 2 + 2.7 / 4)) / (2 * 2 * 0.5**1.5)
    length = MODULUS * FRACTURE_ENERGY / STRENGTH**2
    for multiple, particles in [(1, 80), (10, 40), (10, 80), (10, 160), (30, 160)]:
        depth = multiple * length
        config = {"specimen": beam(depth, 0.5, span=4), "model": {"spacing": depth / 10}}
        peak = perimc("simulate", config, "--level", str(round(math.log2(particles / 10))))["peak_load"]
        linear = math.sqrt(MODULUS * FRACTURE_ENERGY * depth) * THICKNESS / (4 * shape_factor)
        row(f"{multiple} characteristic lengths deep", particles, off(peak, linear))


def squeezed(
    shape: Json, x: float, height: float, width: float, spacing: float, analysis: str = "plane_stress"
) -> Json:
    plates = [
        {"type": "bearing", "at": [x, y], "direction": [0, -1 if y else 1], "width": width, "driven": y > 0}
        for y in (height, 0)
    ]
    specimen = {"type": "custom", "shape": shape, "thickness": 0.1}
    return {"specimen": specimen, "model": {"spacing": spacing, "analysis": analysis}, "loading": {"loads": plates}}


def splitting_disc() -> None:
    config = squeezed({"type": "cylinder", "center": [0.075, 0.075], "radius": 0.075}, 0.075, 0.15, 0.015, 0.005)
    for level in (0, 1, 2):
        result = perimc("simulate", config, "--level", str(level))
        expected = math.pi * 0.15 * 0.1 * STRENGTH / 2
        row(
            "Disc",
            level,
            off(result["first_crack_load"], expected),
            off(result["peak_load"], expected),
            result["failure_mode"],
        )


def prism() -> None:
    for analysis, level in [("plane_stress", 0), ("plane_stress", 1), ("plane_stress", 2), ("3d", 0), ("3d", 1)]:
        config = squeezed({"type": "box", "min": [0, 0], "max": [0.1, 0.2]}, 0.05, 0.2, 0.1, 0.01, analysis)
        result = perimc("simulate", config, "--level", str(level))
        row(f"Prism, {analysis}", level, off(result["peak_load"], 42.3e6 * 0.01), result["failure_mode"])


def random_beam() -> None:
    field = {"marginal": {"type": "weibull", "shape": 6}, "covariance": {"type": "matern", "length": 0.05}}
    estimator = {"sampling_tolerance": "0.3 %", "bias_tolerance": "1 %", "min_level": 3, "max_level": 3}
    result = perimc(
        "run", {"specimen": beam(0.1, 0), "model": {"spacing": 0.01}, "field": field, "estimator": estimator}
    )
    corrections = (f"{level['mean_y']:.0f} ± {level['error_y']:.0f} N" for level in result["levels"])
    row("Random beam", *corrections, f"converged: {result['converged']}")


CHECKS: list[Callable[[], None]] = [
    bars,
    turned_bars,
    twelve_beams,
    solid_beam,
    deep_beams,
    splitting_disc,
    prism,
    random_beam,
]

if __name__ == "__main__":
    for check in CHECKS:
        if not sys.argv[1:] or any(word in check.__name__ for word in sys.argv[1:]):
            print(f"\n{check.__name__}")
            check()
