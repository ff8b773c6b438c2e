//! These tables give the corners, edges and faces of each form of finite element.

use super::Simplex;
use crate::grid::Point;

/// Stands for a mid-side node that the file leaves out, which makes that edge straight.
pub const NO_NODE: usize = usize::MAX;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    Point,
    Line,
    Triangle,
    Quadrangle,
    Tetrahedron,
    Pyramid,
    Wedge,
    Hexahedron,
}

/// Gmsh and Abaqus number an element's corners alike, but list the edges of a solid in different orders.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Numbering {
    Gmsh,
    Abaqus,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Element {
    pub form: Form,
    pub numbering: Numbering,
    /// The polynomial order. Each edge has one node fewer than this between its corners.
    pub order: usize,
    /// Indices of the mesh's nodes: first the corners, then the nodes of each edge, then any others.
    pub nodes: Vec<usize>,
}

impl Element {
    pub fn corners(&self) -> &[usize] {
        &self.nodes[..self.form.corners()]
    }

    /// The nodes at some of the element's corners, such as those of one face.
    pub fn nodes_at(&self, corners: &[usize]) -> Vec<usize> {
        corners.iter().map(|&corner| self.nodes[corner]).collect()
    }
}

impl Form {
    /// The form of a face, an edge or a point with this many corners.
    pub fn of_face(corners: usize) -> Self {
        [Self::Point, Self::Line, Self::Triangle, Self::Quadrangle][corners - 1]
    }

    pub fn dimension(self) -> usize {
        self.simplices()[0].len() - 1
    }

    pub fn corners(self) -> usize {
        match self {
            Self::Point => 1,
            Self::Line => 2,
            Self::Triangle => 3,
            Self::Quadrangle | Self::Tetrahedron => 4,
            Self::Pyramid => 5,
            Self::Wedge => 6,
            Self::Hexahedron => 8,
        }
    }

    /// The corners of the simplices that fill it.
    fn simplices(self) -> &'static [&'static [usize]] {
        match self {
            Self::Point => &[&[0]],
            Self::Line => &[&[0, 1]],
            Self::Triangle => &[&[0, 1, 2]],
            Self::Quadrangle => &[&[0, 1, 2], &[0, 2, 3]],
            Self::Tetrahedron => &[&[0, 1, 2, 3]],
            Self::Pyramid => &[&[0, 1, 2, 4], &[0, 2, 3, 4]],
            Self::Wedge => &[&[0, 1, 2, 3], &[1, 2, 3, 4], &[2, 3, 4, 5]],
            Self::Hexahedron => {
                &[&[0, 1, 2, 6], &[0, 2, 3, 6], &[0, 3, 7, 6], &[0, 7, 4, 6], &[0, 4, 5, 6], &[0, 5, 1, 6]]
            }
        }
    }

    /// The simplices that fill an element with straight edges and plane faces. `place` gives a node's position.
    pub fn split(self, corners: &[usize], place: &dyn Fn(usize) -> Point) -> Vec<Simplex> {
        let mut points: Vec<Point> = corners.iter().map(|&node| place(node)).collect();
        if self == Self::Quadrangle && is_dart(&points) {
            points.rotate_left(1);
        }
        self.simplices().iter().map(|simplex| simplex.iter().map(|&corner| points[corner]).collect()).collect()
    }

    /// The corners of each edge, in the order of the nodes on them.
    pub fn edges(self, numbering: Numbering) -> &'static [[usize; 2]] {
        use Numbering::{Abaqus, Gmsh};
        match (self, numbering) {
            (Self::Point, _) => &[],
            (Self::Line, _) => &[[0, 1]],
            (Self::Triangle, _) => &[[0, 1], [1, 2], [2, 0]],
            (Self::Quadrangle, _) => &[[0, 1], [1, 2], [2, 3], [3, 0]],
            (Self::Tetrahedron, Gmsh) => &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
            (Self::Tetrahedron, Abaqus) => &[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]],
            (Self::Pyramid, Gmsh) => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]],
            (Self::Pyramid, Abaqus) => &[[0, 1], [1, 2], [2, 3], [3, 0], [0, 4], [1, 4], [2, 4], [3, 4]],
            (Self::Wedge, Gmsh) => &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
            (Self::Wedge, Abaqus) => &[[0, 1], [1, 2], [2, 0], [3, 4], [4, 5], [5, 3], [0, 3], [1, 4], [2, 5]],
            (Self::Hexahedron, Gmsh) => {
                &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]]
            }
            (Self::Hexahedron, Abaqus) => {
                &[[0, 1], [1, 2], [2, 3], [3, 0], [4, 5], [5, 6], [6, 7], [7, 4], [0, 4], [1, 5], [2, 6], [3, 7]]
            }
        }
    }

    /// The corners of each face of a solid, or of each side of an area, in order around it.
    pub fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Self::Point | Self::Line => &[],
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrangle => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
            Self::Tetrahedron => &[&[0, 1, 2], &[0, 3, 1], &[1, 3, 2], &[2, 3, 0]],
            Self::Pyramid => &[&[0, 1, 2, 3], &[0, 4, 1], &[1, 4, 2], &[2, 4, 3], &[3, 4, 0]],
            Self::Wedge => &[&[0, 1, 2], &[3, 5, 4], &[0, 3, 4, 1], &[1, 4, 5, 2], &[2, 5, 3, 0]],
            Self::Hexahedron => {
                &[&[0, 1, 2, 3], &[4, 7, 6, 5], &[0, 4, 5, 1], &[1, 5, 6, 2], &[2, 6, 7, 3], &[3, 7, 4, 0]]
            }
        }
    }

    /// The faces that have four corners. A quadrangle is its own.
    pub fn quadrangles(self) -> impl Iterator<Item = &'static [usize]> {
        let faces: &[&[usize]] = if self == Self::Quadrangle { &[&[0, 1, 2, 3]] } else { self.faces() };
        faces.iter().copied().filter(|face| face.len() == 4)
    }
}

/// Whether the diagonal from the first corner of a quadrangle runs outside it.
pub fn is_dart(corners: &[Point]) -> bool {
    let diagonal = corners[2] - corners[0];
    (corners[1] - corners[0]).cross(&diagonal).dot(&diagonal.cross(&(corners[3] - corners[0]))) < 0.0
}
