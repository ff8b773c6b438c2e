//! This module reads mesh files, and gives the body's cells, its outline and its named groups.

mod abaqus;
mod curved;
mod element;
mod gmsh;
mod groups;
mod outline;
mod shells;
mod stl;
#[cfg(test)]
mod tests;

pub use curved::Curved;
pub use groups::{Group, Line, Purpose};
pub use shells::Shell;

use crate::grid::{Point, bounds};
use crate::text::excerpt;
use element::{Element, Form};
use groups::Set;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A point, a line, a triangle or a tetrahedron, by its corners.
pub type Simplex = Vec<Point>;

/// Gives the bytes of a file that a deck includes, by its path from the config's folder.
pub type Include<'a> = dyn FnMut(&str) -> Result<Arc<Vec<u8>>, String> + 'a;

/// A mesh in its file's own unit. The elements of the highest dimension make the body, and the rest serve in groups.
#[derive(Debug, Default, PartialEq)]
pub struct Mesh {
    nodes: Vec<Point>,
    elements: Vec<Element>,
    /// The dimension of the body's elements.
    dimension: usize,
    sets: BTreeMap<String, Set>,
    /// The format promises that facets face outward, so one closed surface within another is a cavity only if it
    /// faces inward.
    faces_outward: bool,
    /// The file ties faces together, so faces that touch are meant to be bonded.
    pub tied: bool,
    /// Each names something in the file that is left out, or that is not taken as its author may expect.
    pub warnings: Vec<String>,
    /// The warnings that are left once all of a deck's trusses are taken as bars.
    warnings_beside_trusses: Vec<String>,
    /// A deck's truss and beam elements, by their indices, each with the area of its section if that is given.
    trusses: BTreeMap<usize, Option<f64>>,
    /// Version 0.1.0 accepted a file like this one, but read other nodes, elements or groups from it.
    pub once_misread: bool,
}

/// The area or the volume that some elements fill.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Cells {
    /// The triangles or tetrahedra of the elements that have straight edges and plane faces.
    pub simplices: Vec<Simplex>,
    pub curved: Vec<Curved>,
}

impl Cells {
    /// Whether these are areas in the xy plane, and not volumes.
    pub fn is_flat(&self) -> bool {
        self.simplices.iter().take(1).all(|simplex| simplex.len() == 3)
            && self.curved.iter().take(1).all(|element| element.dimension() == 2)
    }

    pub fn bounds(&self) -> (Point, Point) {
        let curved: Vec<Point> = self.curved.iter().flat_map(|element| <[Point; 2]>::from(element.bounds())).collect();
        bounds(self.simplices.iter().flatten().chain(&curved))
    }
}

impl Mesh {
    /// `name` is the file's path from the config's folder, and its extension gives the format.
    pub fn parse(name: &str, bytes: &[u8], include: &mut Include) -> Result<Self, String> {
        let mut mesh = match name.rsplit('.').next().unwrap_or("").to_lowercase().as_str() {
            "msh" => gmsh::parse(bytes)?,
            "inp" => abaqus::parse(name, bytes, include)?,
            "stl" => stl::parse(bytes)?,
            _ => return Err("unknown format. Use a .msh (Gmsh), .inp (Abaqus) or .stl file".into()),
        };
        mesh.dimension = highest_dimension(&mesh.elements);
        if mesh.dimension < 2 {
            let remedy = "In Gmsh, put the body in a physical group, or save all";
            return Err(format!("it has no surface or volume elements. {remedy}"));
        }
        if mesh.is_surface() && mesh.faces_outward {
            mesh.warnings.extend(shells::nested_body_warning(&mesh.shells(Point::repeat(1.0))));
        }
        Ok(mesh)
    }

    fn body(&self) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(|element| element.form.dimension() == self.dimension)
    }

    fn body_bounds(&self) -> (Point, Point) {
        bounds(self.body().flat_map(Element::corners).map(|&node| &self.nodes[node]))
    }

    /// Whether the body is an area parallel to the xy plane.
    pub fn is_flat(&self) -> bool {
        let (low, high) = self.body_bounds();
        self.dimension == 2 && high.z - low.z <= 1e-9 * (high - low).norm()
    }

    /// Whether the elements are only the surface of the body.
    pub fn is_surface(&self) -> bool {
        self.dimension == 2 && !self.is_flat()
    }

    /// The body's cells, with each coordinate multiplied by its factor in `scale`.
    pub fn cells(&self, scale: Point) -> Cells {
        self.cells_of(self.body(), scale)
    }

    fn cells_of<'a>(&self, elements: impl Iterator<Item = &'a Element>, scale: Point) -> Cells {
        let mut cells = Cells::default();
        for element in elements {
            let place = |node: usize| self.nodes[node].component_mul(&scale);
            match Curved::of(element, &place) {
                Some(curved) => cells.curved.push(curved),
                None => cells.simplices.extend(element.form.split(element.corners(), &place)),
            }
        }
        cells
    }

    /// The closed surfaces of a mesh that [is a surface](Self::is_surface).
    pub fn shells(&self, scale: Point) -> Vec<Shell> {
        Shell::all(self.cells(scale).into_facets(), self.faces_outward)
    }

    /// Whether an element of the body is curved, warped or not convex, so that a fixed split at its corners misses its
    /// shape.
    pub fn is_distorted(&self) -> bool {
        let place = |node: usize| self.nodes[node];
        let is_dart = |element: &Element| {
            element.form == Form::Quadrangle && element::is_dart(&[0, 1, 2, 3].map(|at| place(element.nodes[at])))
        };
        self.body().any(|element| is_dart(element) || Curved::of(element, &place).is_some())
    }
}

fn highest_dimension<'a>(elements: impl IntoIterator<Item = &'a Element>) -> usize {
    elements.into_iter().map(|element| element.form.dimension()).max().unwrap_or(0)
}

fn integer(word: &str) -> Result<i64, String> {
    word.parse().map_err(|_| format!("\"{}\" is not a whole number", excerpt(word)))
}

/// No coordinate is as large as this, in any unit.
const LARGEST_COORDINATE: f64 = 1e12;

fn coordinate(word: &str) -> Result<f64, String> {
    // Fortran writes an exponent with D.
    let value = word.parse().or_else(|_| word.replace(['d', 'D'], "e").parse());
    let value = value.ok().filter(|value: &f64| value.abs() < LARGEST_COORDINATE);
    value.ok_or_else(|| format!("\"{}\" is not a coordinate", excerpt(word)))
}

fn undefined_node(tag: i64) -> String {
    format!("the element uses node {tag}, which the file does not define")
}

/// The number of members that groups may still take, so that a small file cannot name a huge amount.
struct MemberBudget(usize);

impl MemberBudget {
    fn for_file(bytes: usize) -> Self {
        Self(bytes + 100_000)
    }

    fn spend(&mut self, members: usize) -> Result<(), String> {
        let left = self.0.checked_sub(members);
        self.0 = left.ok_or("the groups hold far more than the mesh does. Remove unused ones")?;
        Ok(())
    }
}
