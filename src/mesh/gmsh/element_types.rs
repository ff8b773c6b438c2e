//! This table gives the form, the order and the node count of each of Gmsh's element types.

use crate::mesh::element::Form;

#[derive(Clone, Copy)]
pub struct ElementType {
    pub form: Form,
    pub order: usize,
    pub nodes: usize,
}

/// Gmsh's code for a type, its order and its node count.
type Row = (i64, usize, usize);

const TYPES: [(Form, &[Row]); 8] = [
    (Form::Point, &[(15, 1, 1)]),
    (Form::Line, &[(1, 1, 2), (8, 2, 3), (26, 3, 4), (27, 4, 5), (28, 5, 6)]),
    (
        Form::Triangle,
        &[(2, 1, 3), (9, 2, 6), (20, 3, 9), (21, 3, 10), (22, 4, 12), (23, 4, 15), (24, 5, 15), (25, 5, 21)],
    ),
    (
        Form::Quadrangle,
        &[
            (3, 1, 4),
            (16, 2, 8),
            (10, 2, 9),
            (39, 3, 12),
            (36, 3, 16),
            (40, 4, 16),
            (37, 4, 25),
            (41, 5, 20),
            (38, 5, 36),
        ],
    ),
    (
        Form::Tetrahedron,
        &[(4, 1, 4), (11, 2, 10), (137, 3, 16), (29, 3, 20), (32, 4, 22), (30, 4, 35), (33, 5, 28), (31, 5, 56)],
    ),
    (Form::Pyramid, &[(7, 1, 5), (19, 2, 13), (14, 2, 14), (125, 3, 21), (118, 3, 30), (126, 4, 29), (119, 4, 55)]),
    (Form::Wedge, &[(6, 1, 6), (18, 2, 15), (13, 2, 18), (111, 3, 24), (90, 3, 40), (112, 4, 33), (91, 4, 75)]),
    (Form::Hexahedron, &[(5, 1, 8), (17, 2, 20), (12, 2, 27), (99, 3, 32), (92, 3, 64), (100, 4, 44), (93, 4, 125)]),
];

impl ElementType {
    pub fn of(code: i64) -> Result<Self, String> {
        let find = |&(form, rows): &(Form, &[Row])| {
            rows.iter().find(|row| row.0 == code).map(|&(_, order, nodes)| Self { form, order, nodes })
        };
        let known = TYPES.iter().find_map(find);
        known.ok_or_else(|| format!("element type {code} is not supported. Mesh with elements of order 4 or less"))
    }
}
