//! This module reads STL surfaces, both ASCII and binary. A fault in an ASCII file is given with its line.

use super::element::{Element, Form, Numbering};
use super::{LARGEST_COORDINATE, Mesh, coordinate};
use crate::grid::Point;
use crate::text::{self, excerpt};

const HEADER_BYTES: usize = 84;
const FACET_BYTES: usize = 50;

pub fn parse(bytes: &[u8]) -> Result<Mesh, String> {
    let count = bytes.get(80..HEADER_BYTES).and_then(|four| four.try_into().ok()).map(u32::from_le_bytes);
    let facets = bytes.get(HEADER_BYTES..).unwrap_or_default();
    let counted = count.and_then(|count| facets.get(..(count as usize).checked_mul(FACET_BYTES)?));
    // A binary file may start with "solid" too, so a size that matches its count decides first.
    let fits_exactly = counted.is_some_and(|counted| counted.len() == facets.len());
    match counted {
        _ if !fits_exactly && starts_as_text(bytes) => ascii(&text::decode(bytes)),
        // A program that streams its facets may never come back to write their count.
        Some([]) => binary(facets),
        Some(counted) => binary(counted),
        None => Err("it is not ASCII STL, and is too short for its count of triangles. Was it copied whole?".into()),
    }
}

fn starts_as_text(bytes: &[u8]) -> bool {
    let start = text::decode(&bytes[..bytes.len().min(4096)]).to_lowercase();
    let before_any_zero = start.split('\0').next().unwrap_or("");
    start.trim_start().starts_with("solid") && (!start.contains('\0') || before_any_zero.contains("endfacet"))
}

impl Mesh {
    fn add_facet(&mut self, corners: &[Point]) {
        let nodes = (self.nodes.len()..).take(3).collect();
        self.nodes.extend(corners);
        self.elements.push(Element { form: Form::Triangle, numbering: Numbering::Gmsh, order: 1, nodes });
    }
}

fn binary(facets: &[u8]) -> Result<Mesh, String> {
    let mut mesh = Mesh { faces_outward: true, ..Mesh::default() };
    for (index, facet) in facets.chunks_exact(FACET_BYTES).enumerate() {
        let values: Vec<f64> =
            facet[12..48].as_chunks().0.iter().map(|&four| f32::from_le_bytes(four).into()).collect();
        if !values.iter().all(|value| value.abs() < LARGEST_COORDINATE) {
            return Err(format!("triangle {} has a coordinate that is no finite number", index + 1));
        }
        mesh.add_facet(&values.chunks(3).map(Point::from_column_slice).collect::<Vec<_>>());
    }
    Ok(mesh)
}

fn ascii(text: &str) -> Result<Mesh, String> {
    let mut mesh = Mesh { faces_outward: true, ..Mesh::default() };
    let mut corners = Vec::new();
    let mut solid: Option<String> = None;
    for (number, line) in (1..).zip(text.lines()) {
        let fault = |cause: String| format!("line {number}: {cause}");
        let words: Vec<&str> = line.split(|c: char| c.is_whitespace() || c == '\0').filter(|w| !w.is_empty()).collect();
        match words.first().map(|word| word.to_lowercase()).as_deref() {
            None | Some("facet" | "outer" | "endloop" | "color") => {}
            Some("solid") => solid = Some(words[1..].join(" ")),
            Some("endsolid") => solid = None,
            Some("end") if words.get(1).is_some_and(|word| word.eq_ignore_ascii_case("solid")) => solid = None,
            Some("vertex") if words.len() == 4 => {
                let values: Result<Vec<f64>, String> = words[1..].iter().map(|word| coordinate(word)).collect();
                corners.push(Point::from_column_slice(&values.map_err(fault)?));
            }
            Some("vertex") => return Err(fault("a vertex needs three coordinates".into())),
            Some("endfacet") if corners.len() == 3 => {
                if let Some(name) = solid.as_ref().filter(|name| (1..=256).contains(&name.len())) {
                    mesh.sets.entry(name.clone()).or_default().elements.push(mesh.elements.len());
                }
                mesh.add_facet(&std::mem::take(&mut corners));
            }
            Some("endfacet") => return Err(fault(format!("a facet needs 3 vertices, and this has {}", corners.len()))),
            // Whatever trails the end of a solid is no part of it.
            Some(_) if solid.is_none() => {}
            Some(word) => return Err(fault(format!("\"{}\" is not an STL keyword", excerpt(word)))),
        }
    }
    if solid.is_some() {
        return Err(format!("line {}: the file ends before \"endsolid\". Was it copied whole?", text.lines().count()));
    }
    Ok(mesh)
}
