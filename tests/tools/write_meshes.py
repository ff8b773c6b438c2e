"""Meshes an L-shaped panel with Gmsh, in every format that perimc reads, and lists the files."""

import json
import sys
from pathlib import Path

import gmsh

CORNERS = [(0, 0), (60, 0), (60, 60), (120, 60), (120, 120), (0, 120)]


def build(dimension: int, recombined: bool) -> None:
    gmsh.clear()
    geo = gmsh.model.geo
    points = [geo.addPoint(x, y, 0, 25) for x, y in CORNERS]
    lines = [geo.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
    body, base = geo.addPlaneSurface([geo.addCurveLoop(lines)]), lines[0]
    stray = geo.addPoint(500, 500, 0)
    if recombined:
        geo.mesh.setRecombine(2, body)
    if dimension == 3:
        made = geo.extrude([(2, body)], 0, 0, 30, [2] if recombined else [], recombine=recombined)
        body, base = made[1][1], made[2][1]
    geo.synchronize()
    gmsh.model.addPhysicalGroup(dimension, [body], name="panel")
    gmsh.model.addPhysicalGroup(dimension - 1, [base], name="base")
    gmsh.model.addPhysicalGroup(0, [stray], name="stray")
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(2 if recombined else 1)


def write(name: str, **options: float) -> str:
    for key, value in options.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.write(str(Path(sys.argv[1]) / name))
    return name


def main() -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    names = []
    for dimension, recombined in [(2, False), (2, True), (3, True), (3, False)]:
        build(dimension, recombined)
        stem = f"{dimension}d_{'quadratic' if recombined else 'simplices'}"
        names += [write(f"{stem}_{version}.msh", MshFileVersion=version) for version in (2.2, 4.1)]
        names.append(write(f"{stem}.inp", SaveGroupsOfNodes=1))
    names += [write(f"3d_{binary}.stl", SaveAll=1, Binary=binary) for binary in (0, 1)]
    print(json.dumps(names))


if __name__ == "__main__":
    main()
