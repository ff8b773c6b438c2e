//! STL surfaces. The ASCII form is read here so that a fault gets its line and coordinates keep their digits.

use super::{Mesh, position};
use crate::grid::Point;
use crate::text::{self, excerpt};

const HEADER_BYTES: usize = 84;
const FACET_BYTES: usize = 50;

pub fn parse(bytes: &[u8]) -> Result<Mesh, String> {
    // A binary file may start with "solid" too, so its size decides.
    let count = bytes.get(80..HEADER_BYTES).and_then(|four| four.try_into().ok()).map(u32::from_le_bytes);
    if count.is_some_and(|count| bytes.len() as u64 == HEADER_BYTES as u64 + u64::from(count) * FACET_BYTES as u64) {
        return binary(&bytes[HEADER_BYTES..]);
    }
    let text = text::decode(bytes);
    if text.contains('\0') || !text.trim_start().get(..5).is_some_and(|word| word.eq_ignore_ascii_case("solid")) {
        return Err(
            "it is not ASCII STL, and its size does not match its count of triangles. Was it copied whole?".into()
        );
    }
    ascii(&text)
}

fn binary(facets: &[u8]) -> Result<Mesh, String> {
    let mut mesh = Mesh::default();
    for (index, facet) in facets.chunks_exact(FACET_BYTES).enumerate() {
        let values: Vec<f64> =
            facet[12..48].as_chunks().0.iter().map(|&four| f32::from_le_bytes(four).into()).collect();
        if !values.iter().all(|value| value.abs() < 1e12) {
            return Err(format!("triangle {} has a coordinate that is no finite number", index + 1));
        }
        mesh.cells.push(values.chunks(3).map(Point::from_column_slice).collect());
    }
    Ok(mesh)
}

fn ascii(text: &str) -> Result<Mesh, String> {
    let (mut mesh, mut corners, mut solid) = (Mesh::default(), Vec::new(), None);
    for (number, line) in (1..).zip(text.lines()) {
        let fault = |cause: String| format!("line {number}: {cause}");
        let words: Vec<&str> = line.split_whitespace().collect();
        match words.first().map(|word| word.to_lowercase()).as_deref() {
            None | Some("facet" | "outer" | "endloop") => {}
            Some("solid") => solid = Some(words[1..].join(" ")),
            Some("endsolid") => solid = None,
            Some("vertex") if words.len() == 4 => corners.push(position(&words[1..]).map_err(fault)?),
            Some("vertex") => return Err(fault("a vertex needs three coordinates".into())),
            Some("endfacet") if corners.len() == 3 => {
                if let Some(name) = solid.as_ref().filter(|name| (1..=256).contains(&name.len())) {
                    mesh.groups.entry(name.clone()).or_default().push(corners.clone());
                }
                mesh.cells.push(std::mem::take(&mut corners));
            }
            Some("endfacet") => return Err(fault(format!("a facet needs 3 vertices, and this has {}", corners.len()))),
            Some(word) => return Err(fault(format!("\"{}\" is not an STL keyword", excerpt(word)))),
        }
    }
    if solid.is_some() {
        return Err(format!("line {}: the file ends before \"endsolid\". Was it copied whole?", text.lines().count()));
    }
    Ok(mesh)
}
