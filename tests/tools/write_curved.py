"""Meshes round bodies coarsely with Gmsh's curved elements, and prints each file's area or volume as Gmsh has it."""

import json
import sys
from pathlib import Path

import gmsh


def build(form: str) -> int:
    """Builds a disc, or a cylinder of that disc, and gives its dimension."""
    gmsh.clear()
    occ = gmsh.model.occ
    recombined = form in ("quadrangles", "hexahedra")
    disc = occ.addDisk(0, 0, 0, 25, 25)
    if form == "tetrahedra":
        occ.extrude([(2, disc)], 0, 0, 20)
    elif form in ("wedges", "hexahedra"):
        occ.extrude([(2, disc)], 0, 0, 20, [1], recombine=True)
    occ.synchronize()
    dimension = int(gmsh.model.getDimension())
    gmsh.model.addPhysicalGroup(dimension, [1], name="body")
    gmsh.option.setNumber("Mesh.RecombineAll", recombined)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 30)
    gmsh.option.setNumber("Mesh.MinimumCircleNodes", 6)
    gmsh.model.mesh.generate(dimension)
    return dimension


def volume(dimension: int) -> float:
    total = 0.0
    for element_type in gmsh.model.mesh.getElementTypes(dimension):
        points, weights = gmsh.model.mesh.getIntegrationPoints(element_type, "Gauss6")
        determinants = gmsh.model.mesh.getJacobians(element_type, points)[1]
        total += sum(abs(value) * weights[at % len(weights)] for at, value in enumerate(determinants))
    return total


def main() -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    volumes = {}
    for form in ("triangles", "quadrangles", "tetrahedra", "wedges", "hexahedra"):
        # Abaqus has the quadratic elements that have nodes on their edges only.
        for order, extension in [(2, "msh"), (2, "inp")] + ([] if form == "wedges" else [(3, "msh")]):
            dimension = build(form)
            gmsh.option.setNumber("Mesh.SecondOrderIncomplete", extension == "inp")
            gmsh.model.mesh.setOrder(order)
            name = f"{dimension}d_{form}_{order}.{extension}"
            gmsh.write(str(Path(sys.argv[1]) / name))
            volumes[name] = volume(dimension)
    print(json.dumps(volumes))


if __name__ == "__main__":
    main()
