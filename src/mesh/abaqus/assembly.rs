//! This module places the instances of a deck in one mesh, names their sets, and lists what it leaves out.

use super::coordinates::place;
use super::deck::{ASSEMBLY, Deck, ElementBlock, ElementRecord, Label, ScopeKind, SetKind};
use super::element_types::Role;
use crate::mesh::element::{Element, Form, NO_NODE, Numbering};
use crate::mesh::groups::Set;
use crate::mesh::{Mesh, undefined_node};
use crate::text::excerpt;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

/// A warning lists no more things than this by name.
const MOST_NAMED: usize = 8;

/// A node or an element, by its scope and its number there.
type Id = (usize, i64);

struct Assembler<'a> {
    deck: &'a Deck,
    /// The scopes that are in the model.
    placed: Vec<usize>,
    node_indices: HashMap<Id, usize>,
    element_indices: HashMap<Id, usize>,
    /// For each block, the count of its elements that are no part of the body.
    left_out: BTreeMap<usize, usize>,
    mesh: Mesh,
}

pub fn assemble(deck: &Deck) -> Result<Mesh, String> {
    // A deck with no instances has no assembly to follow, so its parts stand as they are.
    let is_placed = |scope: &usize| deck.scopes[*scope].kind != ScopeKind::Part || deck.instances.is_empty();
    let mut assembler = Assembler {
        deck,
        placed: (0..deck.scopes.len()).filter(is_placed).collect(),
        node_indices: HashMap::new(),
        element_indices: HashMap::new(),
        left_out: BTreeMap::new(),
        mesh: Mesh { tied: deck.tied, once_misread: deck.once_misread, ..Mesh::default() },
    };
    assembler.add_nodes();
    assembler.add_elements()?;
    assembler.add_sets();
    assembler.add_sections();
    assembler.mesh.warnings_beside_trusses = assembler.warnings(|block| block.element_type.role != Role::Bar);
    assembler.mesh.warnings = assembler.warnings(|_| true);
    Ok(assembler.mesh)
}

impl Assembler<'_> {
    fn add_nodes(&mut self) {
        for &index in &self.placed {
            let scope = &self.deck.scopes[index];
            for (&tag, &position) in &scope.nodes {
                self.node_indices.insert((index, tag), self.mesh.nodes.len());
                self.mesh.nodes.push(place(&scope.placement, position));
            }
        }
    }

    /// The index of what a label means within a scope. A bare number that the assembly lacks is the first instance's.
    fn find(&self, indices: &HashMap<Id, usize>, scope: usize, label: &Label) -> Option<usize> {
        let own = indices.get(&(label.instance.unwrap_or(scope), label.tag));
        let sole =
            self.placed.get(1).filter(|_| scope == ASSEMBLY && label.instance.is_none() && self.placed.len() == 2);
        own.or_else(|| indices.get(&(*sole?, label.tag))).copied()
    }

    /// The elements that are rigid by their type, or by `*Rigid Body`.
    fn rigid_elements(&self, records: &[(Id, &ElementRecord)]) -> HashSet<Id> {
        let by_type =
            records.iter().filter(|(_, record)| self.deck.blocks[record.block].element_type.role == Role::Rigid);
        let mut rigid: HashSet<Id> = by_type.map(|&(id, _)| id).collect();
        for &scope in &self.placed {
            for name in self.deck.scopes[scope].rigid_sets.iter().collect::<BTreeSet<_>>() {
                let members = self.deck.set(scope, None, SetKind::Elements, name).unwrap_or_default();
                rigid.extend(members.iter().map(|label| (label.instance.unwrap_or(scope), label.tag)));
            }
        }
        rigid
    }

    fn add_elements(&mut self) -> Result<(), String> {
        let deck = self.deck;
        let mut records: Vec<(Id, &ElementRecord)> = Vec::new();
        for &scope in &self.placed {
            records.extend(deck.scopes[scope].elements.iter().map(|(&tag, record)| ((scope, tag), record)));
            for (&block, count) in &deck.scopes[scope].formless {
                *self.left_out.entry(block).or_default() += count;
            }
        }
        let dimension_of = |record: &ElementRecord| {
            deck.blocks[record.block].element_type.shape.map_or(0, |(form, _)| form.dimension())
        };
        let mut rigid = self.rigid_elements(&records);
        let deformable = records.iter().filter(|(id, _)| !rigid.contains(id));
        let mut dimension = deformable.map(|(_, record)| dimension_of(record)).max().unwrap_or(0);
        if dimension < 2 {
            self.refuse_unknown_body()?;
            // Rigid elements alone can only be meant as the body's surface.
            dimension = records.iter().map(|(_, record)| dimension_of(record)).max().unwrap_or(0);
            rigid.clear();
        }
        for (id, record) in records {
            let block = &deck.blocks[record.block];
            let is_lower = dimension_of(record) < dimension;
            if rigid.contains(&id) || (is_lower && !marks_the_boundary(block)) {
                *self.left_out.entry(record.block).or_default() += 1;
            }
            if rigid.contains(&id) && !is_lower {
                self.mesh.once_misread = true;
                continue;
            }
            let element =
                self.element(id.0, record).map_err(|cause| format!("{}line {}: {cause}", block.file, record.line))?;
            if block.element_type.role == Role::Bar && !marks_the_boundary(block) {
                self.mesh.trusses.insert(self.mesh.elements.len(), None);
            }
            self.element_indices.insert(id, self.mesh.elements.len());
            self.mesh.elements.push(element);
        }
        Ok(())
    }

    /// With no element that could make the body, those of an unknown type were meant to.
    fn refuse_unknown_body(&self) -> Result<(), String> {
        let most_used = self.left_out.iter().max_by_key(|(_, count)| **count);
        let Some(block) = most_used.map(|(&block, _)| &self.deck.blocks[block]) else { return Ok(()) };
        let remedy = if block.element_type.role == Role::Axisymmetric {
            "There is no axisymmetric analysis, so mesh the body in 3D"
        } else {
            "Use continuum elements such as CPS4 or C3D8"
        };
        Err(format!("element type {} is not supported. {remedy}", excerpt(&block.type_name)))
    }

    fn element(&self, scope: usize, record: &ElementRecord) -> Result<Element, String> {
        let element_type = self.deck.blocks[record.block].element_type;
        let (form, _) = element_type.shape.ok_or("the element has no known form")?;
        let mut labels = record.nodes.clone();
        if form == Form::Line {
            // A quadratic line lists its middle node second.
            labels[1..].reverse();
        }
        let node = |(position, label): (usize, &Label)| {
            let stand_in = (position >= form.corners()).then_some(NO_NODE);
            self.find(&self.node_indices, scope, label).or(stand_in).ok_or_else(|| undefined_node(label.tag))
        };
        let nodes = labels.iter().enumerate().map(node).collect::<Result<_, _>>()?;
        let order = if element_type.is_quadratic() { 2 } else { 1 };
        Ok(Element { form, numbering: Numbering::Abaqus, order, nodes })
    }

    /// The sets of one scope, with a node set and an element set of one name joined.
    fn sets_of(&self, index: usize) -> BTreeMap<String, Set> {
        let scope = &self.deck.scopes[index];
        let mut sets: BTreeMap<String, Set> = BTreeMap::new();
        for ((kind, name), labels) in &scope.sets {
            let set = sets.entry(name.clone()).or_default();
            let (members, indices) = match kind {
                SetKind::Nodes => (&mut set.nodes, &self.node_indices),
                SetKind::Elements => (&mut set.elements, &self.element_indices),
            };
            members.extend(labels.iter().filter_map(|label| self.find(indices, index, label)));
            set.warning = scope.unknown_members.get(name).map(|member| {
                format!(
                    "the set \"{}\" lists \"{member}\", which is not defined before it and is left out",
                    excerpt(name)
                )
            });
        }
        sets
    }

    /// An instance's set is called `instance.set`, and also just `set` unless the assembly has one of that name. An
    /// instance's own name stands for all its elements.
    fn add_sets(&mut self) {
        let mut sets = self.sets_of(ASSEMBLY);
        let mut owners: BTreeMap<String, Vec<(String, Set)>> = BTreeMap::new();
        let mut wholes = Vec::new();
        for &index in &self.placed[1..] {
            let scope = &self.deck.scopes[index];
            for (name, set) in self.sets_of(index) {
                owners.entry(name.clone()).or_default().push((format!("{}.{name}", scope.name), set));
            }
            let elements = scope.elements.keys().filter_map(|&tag| self.element_indices.get(&(index, tag)).copied());
            wholes.push((scope.name.clone(), Set { elements: elements.collect(), ..Set::default() }));
        }
        for (name, qualified) in owners {
            self.mesh.once_misread |= sets.contains_key(&name);
            sets.entry(name.clone()).or_insert_with(|| union(&name, &qualified));
            for (name, set) in qualified {
                sets.entry(name).or_insert(set);
            }
        }
        for (name, set) in wholes.into_iter().filter(|(_, set)| !set.elements.is_empty()) {
            sets.entry(name).or_insert(set);
        }
        self.mesh.sets = sets;
    }

    fn add_sections(&mut self) {
        for &scope in self.placed.iter() {
            for (name, &area) in &self.deck.scopes[scope].section_areas {
                for label in self.deck.set(scope, None, SetKind::Elements, name).unwrap_or_default() {
                    let element = self.find(&self.element_indices, scope, &label);
                    if let Some(truss) = element.and_then(|element| self.mesh.trusses.get_mut(&element)) {
                        *truss = Some(area);
                    }
                }
            }
        }
    }

    /// The deck's warnings. Of the blocks of elements that are no part of the body, they name those that `is_named`.
    fn warnings(&mut self, is_named: impl Fn(&ElementBlock) -> bool) -> Vec<String> {
        let deck = self.deck;
        let mut warnings = Vec::new();
        let mut counts: BTreeMap<(&str, Option<&str>), (usize, &ElementBlock)> = BTreeMap::new();
        for (&block, count) in self.left_out.iter().filter(|(block, _)| is_named(&deck.blocks[**block])) {
            let block = &deck.blocks[block];
            counts.entry((&block.type_name, block.set.as_deref())).or_insert((0, block)).0 += count;
        }
        let mut counts: Vec<(usize, &ElementBlock)> = counts.into_values().collect();
        counts.sort_by_key(|(_, block)| block.element_type.role != Role::Bar);
        let has_bars = counts.first().is_some_and(|(_, block)| block.element_type.role == Role::Bar);
        let remedy =
            if has_bars { ". To take trusses as bars, name their set as a `group` under `reinforcement`" } else { "" };
        let mut left_out: Vec<String> = counts.into_iter().map(|(count, block)| describe(count, block)).collect();
        left_out.extend(deck.left_out.iter().cloned());

        let parts = || deck.scopes.iter().filter(|scope| scope.kind == ScopeKind::Part && !scope.elements.is_empty());
        if !deck.instances.is_empty() {
            for part in parts().filter(|part| !part.has_instance) {
                left_out.push(format!("the part \"{}\", which has no instance", excerpt(&part.name)));
                self.mesh.once_misread = true;
            }
        } else if parts().count() > 1 {
            let warning = "it has several parts and no instance, so each part stands where its own coordinates put it";
            warnings.push(format!("{warning}. Export the assembly too"));
        }

        if left_out.len() > MOST_NAMED {
            let more = left_out.drain(MOST_NAMED..).count();
            left_out.push(format!("and {more} more"));
        }
        if !left_out.is_empty() {
            warnings.push(format!(
                "left out of the model: {}. The result is that of the body alone, under the config's loads{remedy}",
                left_out.join("; ")
            ));
        }
        if let Some(block) = deck.blocks.iter().find(|block| block.element_type.role == Role::Cohesive) {
            warnings.push(format!(
                "the law of its cohesive elements ({}) is left out, so they are taken as intact material. Give a \
                 weak joint under `regions`, or an open one under `notches`",
                excerpt(&block.type_name.to_uppercase())
            ));
        }
        warnings
    }
}

/// Gmsh writes the edges and faces of the body as elements, in sets such as `Line3` and `Surface12`.
fn marks_the_boundary(block: &ElementBlock) -> bool {
    let stem = block.set.as_deref().map(|name| (name.trim_end_matches(|c: char| c.is_ascii_digit()), name));
    stem.is_some_and(|(stem, name)| ["line", "surface"].contains(&stem) && stem != name)
}

fn describe(count: usize, block: &ElementBlock) -> String {
    let purpose = match block.element_type.role {
        Role::Bar => " (trusses or beams, such as reinforcement)",
        Role::Rigid => " (rigid)",
        _ => "",
    };
    let plural = if count == 1 { "" } else { "s" };
    let set = block.set.as_ref().map_or(String::new(), |name| format!(" of the set \"{}\"", excerpt(name)));
    format!("{count} {} element{plural}{set}{purpose}", excerpt(&block.type_name.to_uppercase()))
}

/// What a set's bare name stands for, given the sets of that name in each instance.
fn union(name: &str, qualified: &[(String, Set)]) -> Set {
    let mut union = qualified[0].1.clone();
    for (_, set) in &qualified[1..] {
        union.elements.extend(&set.elements);
        union.nodes.extend(&set.nodes);
    }
    if qualified.len() > 1 {
        union.warning = Some(format!(
            "{} instances have a set \"{}\", and all are taken. Write a name such as \"{}\" to choose one",
            qualified.len(),
            excerpt(name),
            excerpt(&qualified[0].0)
        ));
    }
    union
}
