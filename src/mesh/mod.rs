//! Mesh files, read into simplices and named groups. Curved elements are taken by their corners.

mod abaqus;
mod gmsh;
mod stl;
#[cfg(test)]
mod tests;

use crate::grid::Point;
use crate::text::{self, excerpt};
use std::collections::{BTreeMap, HashMap};

/// A point, a line, a triangle or a tetrahedron, by its corners.
pub type Simplex = Vec<Point>;

#[derive(Debug, Default, PartialEq)]
pub struct Mesh {
    /// The triangles or tetrahedra of the highest dimension in the file. Stray points and lines are not among them.
    pub cells: Vec<Simplex>,
    pub groups: BTreeMap<String, Vec<Simplex>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Form {
    Point,
    Line,
    Triangle,
    Quadrangle,
    Tetrahedron,
    Pyramid,
    Wedge,
    Hexahedron,
}

impl Form {
    /// The corners of the simplices that fill it. Gmsh and Abaqus number corners alike, and before other nodes.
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

    fn split(self, corners: &[i64], nodes: &HashMap<i64, Point>) -> Result<Vec<Simplex>, String> {
        let corner = |&at: &usize| {
            let tag = corners.get(at).ok_or("the element has too few nodes")?;
            nodes
                .get(tag)
                .copied()
                .ok_or_else(|| format!("the element uses node {tag}, which the file does not define"))
        };
        self.simplices().iter().map(|simplex| simplex.iter().map(corner).collect()).collect()
    }
}

impl Mesh {
    /// `name`'s extension gives the format.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, String> {
        let mut mesh = match name.rsplit('.').next().unwrap_or("").to_lowercase().as_str() {
            "msh" => gmsh::parse(&text::decode(bytes))?,
            "inp" => abaqus::parse(&text::decode(bytes))?,
            "stl" => stl::parse(bytes)?,
            _ => return Err("unknown format. Use a .msh (Gmsh), .inp (Abaqus) or .stl file".into()),
        };
        keep_highest(&mut mesh.cells);
        mesh.groups.values_mut().for_each(keep_highest);
        if mesh.cells.first().is_none_or(|cell| cell.len() < 3) {
            return Err(
                "it has no surface or volume elements. In Gmsh, put the body in a physical group, or save all".into()
            );
        }
        Ok(mesh)
    }
}

fn keep_highest(simplices: &mut Vec<Simplex>) {
    let corners = simplices.iter().map(Vec::len).max().unwrap_or(0);
    simplices.retain(|simplex| simplex.len() == corners);
}

fn integer(word: &str) -> Result<i64, String> {
    word.parse().map_err(|_| format!("\"{}\" is not a whole number", excerpt(word)))
}

fn position(words: &[&str]) -> Result<Point, String> {
    if words.len() < 2 {
        return Err("a node needs its coordinates".into());
    }
    let mut point = Point::zeros();
    for (axis, word) in words.iter().take(3).enumerate() {
        // Fortran writes an exponent with D.
        let value = word.replace(['d', 'D'], "e").parse().ok().filter(|value: &f64| value.abs() < 1e12);
        point[axis] = value.ok_or_else(|| format!("\"{}\" is not a coordinate", excerpt(word)))?;
    }
    Ok(point)
}

/// Bounds what groups may hold, so that a small file cannot name a huge amount.
struct Allowance(usize);

impl Allowance {
    fn for_file(text: &str) -> Self {
        Self(text.len() + 1000)
    }

    fn spend(&mut self, items: usize) -> Result<(), String> {
        self.0 = self.0.checked_sub(items).ok_or("the groups hold far more than the mesh does. Remove unused ones")?;
        Ok(())
    }
}
