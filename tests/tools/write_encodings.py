"""Meshes a bar with Gmsh, saves it in each version, as text and binary, whole and partitioned, and lists the files."""

import json
import sys
from pathlib import Path

import gmsh


def build() -> None:
    gmsh.model.occ.addBox(0, 0, 0, 100, 40, 20)
    gmsh.model.occ.synchronize()
    # Both groups have the tag 1, as tags count within each dimension.
    gmsh.model.addPhysicalGroup(3, [1], 1, name="bar")
    gmsh.model.addPhysicalGroup(3, [1], 2, name="bar again")
    gmsh.model.addPhysicalGroup(2, [1], 1, name="left")
    gmsh.option.setNumber("Mesh.MeshSizeMax", 15)
    gmsh.model.mesh.generate(3)


def write(stem: str, version: float, binary: int) -> str:
    name = f"{stem}_{version}_{'binary' if binary else 'text'}.msh"
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write(str(Path(sys.argv[1]) / name))
    return name


def main() -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    build()
    names = [write("whole", version, binary) for version in (2.2, 4.1) for binary in (0, 1)]
    names.append(write("whole", 4.0, 0))
    gmsh.option.setNumber("Mesh.SaveParametric", 1)
    names += [write("parametric", 4.1, binary) for binary in (0, 1)]
    gmsh.option.setNumber("Mesh.SaveParametric", 0)
    gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", 1)
    gmsh.model.mesh.partition(3)
    names += [write("partitioned", version, binary) for version in (2.2, 4.1) for binary in (0, 1)]
    print(json.dumps(names))


if __name__ == "__main__":
    main()
