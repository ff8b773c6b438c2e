//! Abaqus input files of one part: nodes, elements, and their sets.

use super::{Allowance, Form, Mesh, Simplex, integer, position};
use crate::grid::Point;
use crate::text::excerpt;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

enum Block {
    Ignored,
    Instance,
    Nodes { set: Option<String> },
    Elements { form: Form, nodes: usize, set: Option<String> },
    Set { of_nodes: bool, name: String, generate: bool },
}

#[derive(Default)]
struct Model {
    nodes: HashMap<i64, Point>,
    /// The line, form and nodes of each.
    elements: BTreeMap<i64, (usize, Form, Vec<i64>)>,
    /// By whether it holds nodes, and its name in lower case: Abaqus ignores case.
    sets: BTreeMap<(bool, String), BTreeSet<i64>>,
}

pub fn parse(text: &str) -> Result<Mesh, String> {
    let mut allowance = Allowance::for_file(text);
    let (mut model, mut block, mut pending) = (Model::default(), Block::Ignored, Vec::new());
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        let words: Vec<&str> = line.split(',').map(str::trim).filter(|word| !word.is_empty()).collect();
        if words.is_empty() || line.starts_with("**") {
            continue;
        }
        let read = if !line.starts_with('*') {
            model.data(&block, &words, number, &mut pending, &mut allowance)
        } else if pending.is_empty() {
            keyword(&words).map(|next| block = next)
        } else {
            Err("the element before this line has too few nodes".into())
        };
        read.map_err(|cause| format!("line {number}: {cause}"))?;
    }
    if !pending.is_empty() {
        return Err(format!("line {}: the file ends within an element. Was it copied whole?", text.lines().count()));
    }
    model.into_mesh()
}

fn keyword(words: &[&str]) -> Result<Block, String> {
    let option = |name: &str| {
        let (_, value) = words
            .iter()
            .filter_map(|word| word.split_once('='))
            .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?;
        Some(value.trim().trim_matches('"').to_lowercase())
    };
    let name = words[0].trim_start_matches(['*', ' ']).to_lowercase();
    if option("input").is_some()
        || ["system", "ngen", "nfill", "ncopy", "elgen", "elcopy", "nmap"].contains(&name.as_str())
    {
        return Err(format!("{} is not supported. Write every node and element into this file", excerpt(words[0])));
    }
    Ok(match name.as_str() {
        "node" => Block::Nodes { set: option("nset") },
        "instance" => Block::Instance,
        "element" => {
            let (form, nodes) = element_type(&option("type").ok_or("*ELEMENT needs a TYPE")?)?;
            Block::Elements { form, nodes, set: option("elset") }
        }
        "nset" | "elset" => Block::Set {
            of_nodes: name == "nset",
            name: option(&name).ok_or("the set needs a name")?,
            generate: words.iter().any(|word| word.eq_ignore_ascii_case("generate")),
        },
        _ => Block::Ignored,
    })
}

/// The form and the node count, which is the number after the family's prefix.
fn element_type(name: &str) -> Result<(Form, usize), String> {
    let count = |prefixes: &[&str]| {
        let rest = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    let solid = count(&["c3d", "dc3d"]);
    let flat = count(&["cps", "cpeg", "cpe", "m3d", "r3d", "dc2d", "s"]);
    let line = count(&["t2d", "t3d", "r2d"]).or(count(&["b2", "b3"]).map(|order| if order == 2 { 3 } else { 2 }));
    match (solid, flat, line) {
        (Some(nodes @ (4 | 10)), ..) => Ok((Form::Tetrahedron, nodes)),
        (Some(nodes @ (5 | 13)), ..) => Ok((Form::Pyramid, nodes)),
        (Some(nodes @ (6 | 15)), ..) => Ok((Form::Wedge, nodes)),
        (Some(nodes @ (8 | 20 | 27)), ..) => Ok((Form::Hexahedron, nodes)),
        (_, Some(nodes @ (3 | 6)), _) => Ok((Form::Triangle, nodes)),
        (_, Some(nodes @ (4 | 8 | 9)), _) => Ok((Form::Quadrangle, nodes)),
        (.., Some(nodes @ (2 | 3))) => Ok((Form::Line, nodes)),
        _ if name == "mass" => Ok((Form::Point, 1)),
        _ => {
            Err(format!("element type {} is not supported. Use continuum elements such as CPS4 or C3D8", excerpt(name)))
        }
    }
}

impl Model {
    fn data(
        &mut self,
        block: &Block,
        words: &[&str],
        line: usize,
        pending: &mut Vec<i64>,
        allowance: &mut Allowance,
    ) -> Result<(), String> {
        let twice = |what: &str, tag| format!("{what} {tag} is defined twice. Export one part, or a flat input file");
        let (key, members) = match block {
            Block::Ignored => return Ok(()),
            Block::Instance if words.iter().all(|word| word.parse() == Ok(0.0)) => return Ok(()),
            Block::Instance => {
                return Err("the instance is moved. Export a flat input file, without parts and assemblies".into());
            }
            Block::Nodes { set } => {
                let tag = integer(words[0])?;
                if self.nodes.insert(tag, position(&words[1..])?).is_some() {
                    return Err(twice("node", tag));
                }
                (set.clone().map(|name| (true, name)), vec![tag])
            }
            Block::Elements { form, nodes, set } => {
                for word in words {
                    pending.push(integer(word)?);
                }
                if pending.len() <= *nodes {
                    return Ok(());
                } else if pending.len() > nodes + 1 {
                    return Err(format!("this element, or the one before, does not have {nodes} nodes"));
                }
                let mut corners = std::mem::take(pending);
                let tag = corners.remove(0);
                if *form == Form::Line {
                    // A quadratic line lists its middle node second.
                    corners.swap(1, nodes - 1);
                }
                if self.elements.insert(tag, (line, *form, corners)).is_some() {
                    return Err(twice("element", tag));
                }
                (set.clone().map(|name| (false, name)), vec![tag])
            }
            Block::Set { of_nodes, name, generate } => {
                (Some((*of_nodes, name.clone())), self.members(words, *of_nodes, *generate, allowance)?)
            }
        };
        if let Some(key) = key {
            self.sets.entry(key).or_default().extend(members);
        }
        Ok(())
    }

    fn members(
        &self,
        words: &[&str],
        of_nodes: bool,
        generate: bool,
        allowance: &mut Allowance,
    ) -> Result<Vec<i64>, String> {
        if generate {
            let numbers = words.iter().map(|word| integer(word)).collect::<Result<Vec<_>, _>>()?;
            let step = numbers.get(2).copied().unwrap_or(1);
            let [first @ (0..), last, ..] = numbers[..] else {
                return Err("GENERATE needs a first and a last number".into());
            };
            if step < 1 || last < first {
                return Err("GENERATE needs a rising range".into());
            }
            allowance.spend(((last - first) / step) as usize)?;
            return Ok((first..=last).step_by(step as usize).collect());
        }
        let mut members = Vec::new();
        for word in words {
            if let Some(set) = self.sets.get(&(of_nodes, word.to_lowercase())).filter(|_| integer(word).is_err()) {
                allowance.spend(set.len())?;
                members.extend(set);
            } else {
                members.push(integer(word)?);
            }
        }
        Ok(members)
    }

    fn into_mesh(self) -> Result<Mesh, String> {
        let mut split: BTreeMap<i64, Vec<Simplex>> = BTreeMap::new();
        for (&tag, (line, form, corners)) in &self.elements {
            split.insert(tag, form.split(corners, &self.nodes).map_err(|cause| format!("line {line}: {cause}"))?);
        }
        let mut mesh = Mesh { cells: split.values().flatten().cloned().collect(), groups: BTreeMap::new() };
        let boundary = if self.sets.keys().any(|key| key.0) { boundary(&mesh.cells) } else { Vec::new() };
        // Element sets sort first, and one takes precedence over a node set of its name.
        for ((of_nodes, name), members) in &self.sets {
            mesh.groups.entry(name.clone()).or_insert_with(|| {
                if !of_nodes {
                    return members.iter().filter_map(|tag| split.get(tag)).flatten().cloned().collect();
                }
                // A node set stands for the elements that it spans, or else the boundary faces, or else its points.
                let points: Vec<Point> = members.iter().filter_map(|tag| self.nodes.get(tag)).copied().collect();
                let held: HashSet<_> = points.iter().map(bits).collect();
                let spanned = mesh
                    .cells
                    .iter()
                    .chain(&boundary)
                    .filter(|simplex| simplex.iter().all(|corner| held.contains(&bits(corner))));
                spanned.cloned().chain(points.iter().map(|&point| vec![point])).collect()
            });
        }
        Ok(mesh)
    }
}

fn bits(point: &Point) -> [u64; 3] {
    [point.x, point.y, point.z].map(f64::to_bits)
}

/// The faces that belong to only one of the cells of the highest dimension.
fn boundary(cells: &[Simplex]) -> Vec<Simplex> {
    let corners = cells.iter().map(Vec::len).max().unwrap_or(0);
    let mut faces = BTreeMap::new();
    for cell in cells.iter().filter(|cell| cell.len() == corners && corners > 2) {
        for skipped in 0..corners {
            let mut face = cell.clone();
            face.remove(skipped);
            face.sort_by_key(bits);
            let key: Vec<_> = face.iter().map(bits).collect();
            if faces.remove(&key).is_none() {
                faces.insert(key, face);
            }
        }
    }
    faces.into_values().collect()
}
