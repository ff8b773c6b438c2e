use super::*;
use crate::testing::fuzz;

const GMSH_2: &str = include_str!("../../configs/l_panel.msh");

const GMSH_4: &str = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 7 \"left edge\"\n$EndPhysicalNames\n\
    $Entities\n0 1 1 0\n1 0 0 0 0 1 0 1 7 0\n1 0 0 0 2 1 0 0 0\n$EndEntities\n\
    $Nodes\n1 5 1 5\n2 1 0 5\n1\n2\n3\n4\n5\n0 0 0\n2 0 0\n2 1 0\n0 1 0\n9 9 0\n$EndNodes\n\
    $Elements\n3 3 1 3\n0 1 15 1\n1 5\n1 1 1 1\n2 1 4\n2 1 3 1\n3 1 2 3 4\n$EndElements\n";

const ABAQUS: &str = "*Heading\n** a comment\n*Node\n1, 0., 0.\n2, 2., 0.\n3, 2., 1.\n4, 0., 1.\n5, 9., 9.\n\
    *Element, type=CPS4R, elset=All\n1, 1, 2,\n3, 4\n*Nset, nset=\"Left edge\", generate\n1, 4, 3\n*Elset, elset=Again\nall\n";

const STL: &str = "solid lid\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 2 0 0\nvertex 2 1 0\nendloop\nendfacet\nendsolid lid\n";

fn binary_stl() -> Vec<u8> {
    let values = [0.0_f32, 0.0, 1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 2.0, 1.0, 0.0];
    [&[b's'; 80][..], &1_u32.to_le_bytes(), values.map(f32::to_le_bytes).as_flattened(), &[0, 0]].concat()
}

#[test]
fn each_format_gives_the_cells_and_groups_without_stray_points() {
    let [a, b, c, d] = [(0.0, 0.0), (2.0, 0.0), (2.0, 1.0), (0.0, 1.0)].map(|(x, y)| Point::new(x, y, 0.0));
    for (name, text) in [("a.msh", GMSH_4), ("a.INP", ABAQUS)] {
        let mesh = Mesh::parse(name, text.as_bytes()).unwrap();
        assert_eq!(mesh.cells, [[a, b, c], [a, c, d]]);
        assert_eq!(mesh.groups["left edge"], [[a, d]]);
    }
    for bytes in [STL.into(), binary_stl()] {
        assert_eq!(Mesh::parse("a.stl", &bytes).unwrap().cells, [[a, b, c]]);
    }
}

#[test]
fn a_broken_mesh_gets_its_line_and_cause() {
    let cases = [
        ("a.msh", GMSH_2.replace("3 250 250 0", "3 250 x 0"), "line 13: \"x\" is not a coordinate"),
        ("a.msh", GMSH_2.replace("3 4 5 6", "3 4 5 60"), "line 25: the element uses node 60"),
        ("a.msh", GMSH_2.replace("2.2 0 8", "2.2 1 8"), "line 2: the mesh is binary"),
        ("a.msh", GMSH_4.replace("$EndElements\n", ""), "the file ends too early"),
        ("a.inp", ABAQUS.replace("CPS4R", "COH2D4"), "line 9: element type coh2d4 is not supported"),
        ("a.inp", ABAQUS.replace("5, 9.", "4, 9."), "line 8: node 4 is defined twice"),
        ("a.stl", STL.replace("vertex 2 1 0\n", ""), "line 7: a facet needs 3 vertices"),
        ("a.obj", String::new(), "unknown format"),
    ];
    for (name, text, expected) in cases {
        let message = Mesh::parse(name, text.as_bytes()).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn fuzz_gmsh() {
    fuzz(&[GMSH_2.as_bytes(), GMSH_4.as_bytes()], |bytes| Mesh::parse("a.msh", bytes).is_ok());
}

#[test]
fn fuzz_abaqus() {
    fuzz(&[ABAQUS.as_bytes()], |bytes| Mesh::parse("a.inp", bytes).is_ok());
}

#[test]
fn fuzz_stl() {
    fuzz(&[STL.as_bytes(), &binary_stl()], |bytes| Mesh::parse("a.stl", bytes).is_ok());
}
