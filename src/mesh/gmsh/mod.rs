//! This module reads Gmsh's formats 2, 4.0 and 4.1: ASCII or binary, and whole or partitioned.

mod element_types;
mod physical;
mod records;

use super::element::{Element, NO_NODE, Numbering};
use super::{MemberBudget, Mesh, highest_dimension, undefined_node};
use crate::text;
use element_types::ElementType;
use physical::Key;
use records::{Binary, Records};
use std::collections::{BTreeMap, HashMap, HashSet};

#[derive(Clone, Copy, PartialEq)]
enum Version {
    Two,
    FourZero,
    FourOne,
}

/// A point, a curve, a surface or a volume of the geometry.
#[derive(Clone, Default)]
struct Entity {
    physical: Vec<i64>,
    partitions: Vec<i64>,
}

struct Reader<'a> {
    records: Records<'a>,
    version: Option<Version>,
    binary: Option<Binary>,
    budget: MemberBudget,
    node_indices: HashMap<i64, usize>,
    /// Version 2 repeats an element for each physical group that it is in.
    element_indices: HashMap<(usize, Vec<usize>), usize>,
    names: HashMap<Key, String>,
    entities: HashMap<Key, Entity>,
    members: BTreeMap<Key, Vec<usize>>,
    partition_count: i64,
    partitions_seen: HashSet<i64>,
    mesh: Mesh,
}

pub fn parse(bytes: &[u8]) -> Result<Mesh, String> {
    let decoded = (!is_binary(bytes)).then(|| text::decode(bytes));
    let mut reader = Reader {
        records: Records::new(decoded.as_ref().map_or(bytes, String::as_bytes)),
        version: None,
        binary: None,
        budget: MemberBudget::for_file(bytes.len()),
        node_indices: HashMap::new(),
        element_indices: HashMap::new(),
        names: HashMap::new(),
        entities: HashMap::new(),
        members: BTreeMap::new(),
        partition_count: 0,
        partitions_seen: HashSet::new(),
        mesh: Mesh::default(),
    };
    reader.sections().map_err(|cause| format!("{}: {cause}", reader.records.place()))?;
    Ok(reader.finish())
}

/// The second word after `$MeshFormat` is 1 in a binary file.
fn is_binary(bytes: &[u8]) -> bool {
    let words = bytes[..bytes.len().min(4096)].split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    words.skip_while(|word| !word.eq_ignore_ascii_case(b"$MeshFormat")).nth(2) == Some(b"1")
}

impl Reader<'_> {
    fn sections(&mut self) -> Result<(), String> {
        while let Ok(line) = self.records.line() {
            let Some(section) = section_name(line) else {
                return Err("expected the start of a Gmsh section, such as $MeshFormat or $Nodes".into());
            };
            let mut known = true;
            self.records.binary = self.binary.filter(|_| !["meshformat", "physicalnames"].contains(&section.as_str()));
            match (section.as_str(), self.version) {
                ("meshformat", _) => self.format()?,
                ("nodes" | "elements", None) => return Err("$MeshFormat must come first".into()),
                ("physicalnames", _) => self.physical_names()?,
                ("entities", _) => self.entities(false)?,
                ("partitionedentities", _) => self.partitioned_entities()?,
                ("nodes", Some(Version::Two)) => self.nodes_2()?,
                ("parametricnodes", Some(Version::Two)) if self.binary.is_none() => self.nodes_2()?,
                ("nodes", Some(version)) => self.nodes_4(version)?,
                ("elements", Some(Version::Two)) => self.elements_2()?,
                ("elements", Some(version)) => self.elements_4(version)?,
                _ => known = false,
            }
            let end = Some(format!("end{section}"));
            while section_name(self.records.line()?) != end {
                if known {
                    return Err("expected the section's end: it has more lines than its count says".into());
                }
            }
        }
        Ok(())
    }

    fn format(&mut self) -> Result<(), String> {
        self.records.start()?;
        self.version = Some(match self.records.word()? {
            "4.1" => Version::FourOne,
            "4" | "4.0" => Version::FourZero,
            "2" | "2.0" | "2.1" | "2.2" => Version::Two,
            _ => return Err("this version is not supported. Save the mesh as version 2.2 or 4.1".into()),
        });
        if self.records.word() == Ok("1") {
            let size_bytes = if self.records.word() == Ok("4") { 4 } else { 8 };
            let unsound = "the mesh is binary by its header, but no binary data follows. Save it again from Gmsh";
            let big_endian = self.records.byte_order().ok_or(unsound)?;
            self.binary = Some(Binary { big_endian, size_bytes });
        }
        Ok(())
    }

    /// Reads a count that stands on a line of its own, as text even in a binary file.
    fn count_line(&mut self) -> Result<i64, String> {
        let binary = self.records.binary.take();
        self.records.start()?;
        let count = self.records.int();
        self.records.binary = binary;
        count
    }

    fn physical_names(&mut self) -> Result<(), String> {
        for _ in 0..self.count_line()? {
            self.records.start()?;
            let key = (self.records.int()?, self.records.int()?);
            let name = self.records.rest_of_line().split_whitespace().collect::<Vec<_>>().join(" ");
            self.names.insert(key, name.trim_matches('"').into());
        }
        Ok(())
    }

    fn partitioned_entities(&mut self) -> Result<(), String> {
        self.partition_count = self.records.start().and_then(|()| self.records.size())?;
        let ghosts = self.records.start().and_then(|()| self.records.size())?;
        for _ in 0..ghosts {
            if self.records.is_line_done() {
                self.records.start()?;
            }
            let _tag_and_partition = [self.records.int()?, self.records.int()?];
        }
        self.mesh.once_misread = true;
        self.entities(true)
    }

    fn entities(&mut self, partitioned: bool) -> Result<(), String> {
        let records = &mut self.records;
        records.start()?;
        let counts = [records.size()?, records.size()?, records.size()?, records.size()?];
        for (dimension, count) in (0..4).zip(counts) {
            for _ in 0..count {
                records.start()?;
                let tag = records.int()?;
                let mut entity = Entity::default();
                let mut parent_dimension = dimension;
                if partitioned {
                    parent_dimension = records.int()?;
                    let _parent_tag = records.int()?;
                    entity.partitions = records.list()?;
                }
                // A point gives its position before its tags, and the others their bounding box.
                records.skip_reals(if dimension == 0 && self.version != Some(Version::FourZero) { 3 } else { 6 })?;
                entity.physical = records.list()?;
                if dimension > 0 && records.binary.is_some() {
                    let _bounding_entities = records.list()?;
                }
                // A border between partitions carries the tags of the entity that it cuts, but is no part of that.
                if parent_dimension != dimension {
                    entity.physical.clear();
                }
                self.entities.insert((dimension, tag), entity);
            }
        }
        Ok(())
    }

    /// Reads the position of the node with this tag.
    fn node(&mut self, tag: i64) -> Result<(), String> {
        self.node_indices.insert(tag, self.mesh.nodes.len());
        self.mesh.nodes.push(self.records.position()?);
        Ok(())
    }

    fn tagged_node(&mut self) -> Result<(), String> {
        self.records.start()?;
        let tag = self.records.int()?;
        self.node(tag)
    }

    fn nodes_2(&mut self) -> Result<(), String> {
        (0..self.count_line()?).try_for_each(|_| self.tagged_node())
    }

    /// Reads the head of a section of version 4, and gives its count of blocks.
    fn block_count(&mut self, version: Version) -> Result<i64, String> {
        self.records.start()?;
        let blocks = self.records.size()?;
        for _ in 0..if version == Version::FourOne { 3 } else { 1 } {
            self.records.size()?;
        }
        Ok(blocks)
    }

    /// Reads the head of a block: its entity, a number whose meaning depends on the section, and its count.
    fn block(&mut self, version: Version) -> Result<(Key, i64, i64), String> {
        self.records.start()?;
        let first = self.records.int()?;
        let second = self.records.int()?;
        let entity = if version == Version::FourOne { (first, second) } else { (second, first) };
        Ok((entity, self.records.int()?, self.records.size()?))
    }

    fn nodes_4(&mut self, version: Version) -> Result<(), String> {
        for _ in 0..self.block_count(version)? {
            let ((dimension, _), parametric, count) = self.block(version)?;
            let parameters = if parametric != 0 && self.binary.is_some() { dimension } else { 0 };
            if version == Version::FourZero {
                for _ in 0..count {
                    self.tagged_node()?;
                    self.records.skip_reals(parameters)?;
                }
                continue;
            }
            let tags: Result<Vec<i64>, String> =
                (0..count).map(|_| self.records.start().and_then(|()| self.records.size())).collect();
            for tag in tags? {
                self.records.start()?;
                self.node(tag)?;
                self.records.skip_reals(parameters)?;
            }
        }
        Ok(())
    }

    fn elements_2(&mut self) -> Result<(), String> {
        let mut left = self.count_line()?;
        while left > 0 {
            // A binary file gives the type and the count of tags once for a run of elements.
            self.records.start()?;
            let head = [self.records.int()?, self.records.int()?, self.records.int()?];
            let [code, run, tag_count] = if self.binary.is_some() { head } else { [head[1], 1, head[2]] };
            let element_type = ElementType::of(code)?;
            for _ in 0..run {
                if self.binary.is_some() {
                    let _element_tag = self.records.int()?;
                }
                let tags = (0..tag_count).map(|_| self.records.int()).collect::<Result<Vec<_>, _>>()?;
                let element = self.element(element_type, Version::Two)?;
                let key = (element.form.dimension(), element.corners().to_vec());
                let index = *self.element_indices.entry(key).or_insert(self.mesh.elements.len());
                if index == self.mesh.elements.len() {
                    self.mesh.elements.push(element);
                }
                self.add_to_groups(index, &tags[..tags.len().min(1)])?;
                left -= 1;
            }
        }
        Ok(())
    }

    fn elements_4(&mut self, version: Version) -> Result<(), String> {
        for _ in 0..self.block_count(version)? {
            let (key, code, count) = self.block(version)?;
            let element_type = ElementType::of(code)?;
            let entity = self.entities.get(&key).cloned().unwrap_or_default();
            self.budget.spend(entity.physical.len() + entity.partitions.len())?;
            self.partitions_seen.extend(entity.partitions);
            for _ in 0..count {
                self.records.start()?;
                let _element_tag = self.tag(version)?;
                let element = self.element(element_type, version)?;
                self.mesh.elements.push(element);
                self.add_to_groups(self.mesh.elements.len() - 1, &entity.physical)?;
            }
        }
        Ok(())
    }

    fn tag(&mut self, version: Version) -> Result<i64, String> {
        if version == Version::FourOne { self.records.size() } else { self.records.int() }
    }

    /// Reads an element's nodes. It can do without any but its corners.
    fn element(&mut self, element_type: ElementType, version: Version) -> Result<Element, String> {
        let ElementType { form, order, nodes: count } = element_type;
        let mut nodes = Vec::with_capacity(count);
        while nodes.len() < count && !self.records.is_line_done() {
            let tag = self.tag(version)?;
            let stand_in = (nodes.len() >= form.corners()).then_some(NO_NODE);
            nodes.push(self.node_indices.get(&tag).copied().or(stand_in).ok_or_else(|| undefined_node(tag))?);
        }
        if nodes.len() < form.corners() {
            return Err("the element has too few nodes".into());
        }
        nodes.resize(count, NO_NODE);
        Ok(Element { form, numbering: Numbering::Gmsh, order, nodes })
    }

    fn add_to_groups(&mut self, element: usize, physical: &[i64]) -> Result<(), String> {
        self.budget.spend(physical.len())?;
        let dimension = self.mesh.elements[element].form.dimension() as i64;
        // A tag's sign only gives an orientation.
        for tag in physical.iter().filter(|&&tag| tag != 0).map(|tag| tag.saturating_abs()) {
            self.members.entry((dimension, tag)).or_default().push(element);
        }
        Ok(())
    }

    fn finish(self) -> Mesh {
        let mut mesh = self.mesh;
        mesh.dimension = highest_dimension(&mesh.elements);
        mesh.sets = physical::sets(self.members, &self.names, mesh.dimension);
        let seen = self.partitions_seen.len() as i64;
        if 0 < seen && seen < self.partition_count {
            mesh.warnings.push(format!(
                "it holds {seen} of {} partitions, so a part of the body may be missing. Save them in one file \
                 (Mesh.PartitionSplitMeshFiles = 0)",
                self.partition_count
            ));
        }
        mesh.warnings.extend(loose_elements_warning(&mesh));
        mesh
    }
}

/// The name after the `$` that starts a line, in lower case.
fn section_name(line: &[u8]) -> Option<String> {
    let word = line.strip_prefix(b"$")?.split(u8::is_ascii_whitespace).next()?;
    Some(String::from_utf8_lossy(word).to_lowercase())
}

/// Lines and surfaces on the body's own nodes only mark its edges and faces. Others are bars or sheets in their own
/// right.
fn loose_elements_warning(mesh: &Mesh) -> Option<String> {
    let mut in_body = vec![false; mesh.nodes.len()];
    mesh.body().flat_map(Element::corners).for_each(|&node| in_body[node] = true);
    let is_loose =
        |element: &Element| element.form.dimension() > 0 && element.corners().iter().any(|&node| !in_body[node]);
    let count = mesh.elements.iter().filter(|element| is_loose(element)).count();
    let holds_loose = |name: &&str| mesh.sets[*name].elements.iter().any(|&index| is_loose(&mesh.elements[index]));
    let group = mesh.group_names().find(holds_loose);
    let named = group.map_or(String::new(), |name| format!(", such as those of \"{}\",", text::excerpt(name)));
    (count > 0).then(|| {
        format!(
            "{count} line or surface elements{named} are no edge or face of the body, and are left out. If they are \
             reinforcement, the result is that of the body without it"
        )
    })
}
