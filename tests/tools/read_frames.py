"""Reads each frame of a series with VTK, and prints the largest value of each array."""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def main() -> None:
    series = Path(sys.argv[1])
    frames = []
    for entry in ElementTree.parse(series).iter("DataSet"):
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(series.parent / entry.attrib["file"]))
        reader.Update()
        grid = reader.GetOutput()
        arrays = [grid.GetPointData().GetArray(at) for at in range(grid.GetPointData().GetNumberOfArrays())]
        largest = {array.GetName(): array.GetMaxNorm() for array in arrays}
        frames.append({"time": float(entry.attrib["timestep"]), "points": grid.GetNumberOfCells(), **largest})
    print(json.dumps(frames))


if __name__ == "__main__":
    main()
