//! This module tells, from the name of an Abaqus or CalculiX element type, its form and what it is for.

use crate::mesh::element::Form;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// Solids, plane elements, shells and membranes, which can make the body.
    Continuum,
    /// It joins two faces, and often has no thickness.
    Cohesive,
    Rigid,
    /// Trusses and beams.
    Bar,
    Axisymmetric,
    /// Springs, masses, connectors, and every type that is not known here.
    Other,
}

#[derive(Debug, Clone, Copy)]
pub struct ElementType {
    pub role: Role,
    /// The form and the node count, if they are known.
    pub shape: Option<(Form, usize)>,
}

/// The prefixes of families whose node count follows, with their role and dimension.
const FAMILIES: [(&[&str], Role, usize); 7] = [
    (&["c3d", "dc3d", "dcc3d", "q3d", "sc", "css"], Role::Continuum, 3),
    (&["cps", "cpeg", "cpe", "m3d", "dc2d", "dcc2d", "ds", "s"], Role::Continuum, 2),
    (&["coh3d"], Role::Cohesive, 3),
    (&["coh2d"], Role::Cohesive, 2),
    (&["r3d"], Role::Rigid, 2),
    (&["r2d", "rb2d", "rb3d"], Role::Rigid, 1),
    (&["t2d", "t3d"], Role::Bar, 1),
];

impl ElementType {
    /// `name` is in lower case.
    pub fn of(name: &str) -> Self {
        let count_after = |prefix: &&str| -> Option<usize> {
            name.strip_prefix(*prefix)?.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
        };
        let known = |role, form, nodes| Self { role, shape: Some((form, nodes)) };
        for (prefixes, role, dimension) in FAMILIES {
            let Some(nodes) = prefixes.iter().find_map(count_after) else { continue };
            if let Some(form) = form(dimension, nodes, role) {
                return known(role, form, nodes);
            }
        }
        if let Some(order) = ["b2", "b3", "pipe2", "pipe3"].iter().find_map(count_after) {
            return known(Role::Bar, Form::Line, if order == 2 { 3 } else { 2 });
        }
        match name {
            "stri3" => known(Role::Continuum, Form::Triangle, 3),
            "stri65" => known(Role::Continuum, Form::Triangle, 6),
            "mass" => known(Role::Other, Form::Point, 1),
            _ if ["cax", "cgax", "dcax"].iter().any(|prefix| name.starts_with(prefix)) => {
                Self { role: Role::Axisymmetric, shape: None }
            }
            _ => Self { role: Role::Other, shape: None },
        }
    }

    /// Whether the nodes after the corners lie on the edges. Those of a cohesive element carry its pore pressure.
    pub fn is_quadratic(&self) -> bool {
        self.role != Role::Cohesive && self.shape.is_some_and(|(form, nodes)| nodes > form.corners())
    }
}

fn form(dimension: usize, nodes: usize, role: Role) -> Option<Form> {
    Some(match (dimension, nodes, role) {
        (2, 6, Role::Cohesive) => Form::Quadrangle,
        (3, 9, Role::Cohesive) => Form::Wedge,
        (3, 12, Role::Cohesive) => Form::Hexahedron,
        (1, 2 | 3, _) => Form::Line,
        (2, 3 | 6, _) => Form::Triangle,
        (2, 4 | 8 | 9, _) => Form::Quadrangle,
        (3, 4 | 10, _) => Form::Tetrahedron,
        (3, 5 | 13, _) => Form::Pyramid,
        (3, 6 | 15, _) => Form::Wedge,
        (3, 8 | 20 | 27, _) => Form::Hexahedron,
        _ => return None,
    })
}
