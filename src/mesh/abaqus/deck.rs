//! These types hold what an Abaqus deck defines, scope by scope, before it is assembled into one mesh.

use super::coordinates::Placement;
use super::element_types::ElementType;
use crate::grid::Point;
use crate::mesh::integer;
use std::collections::{BTreeMap, BTreeSet};

/// The index of the scope that holds whatever is outside every part and instance.
pub const ASSEMBLY: usize = 0;

/// A node or an element, by its number and, if it is not in the scope at hand, by its instance's scope.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Label {
    pub instance: Option<usize>,
    pub tag: i64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SetKind {
    Elements,
    Nodes,
}

/// A set's kind and its name, in lower case.
pub type SetKey = (SetKind, String);

/// What one `*Element` keyword says of the elements below it.
pub struct ElementBlock {
    pub type_name: String,
    pub element_type: ElementType,
    pub set: Option<String>,
    /// The file that holds the keyword, as a message names it.
    pub file: String,
}

#[derive(Clone)]
pub struct ElementRecord {
    /// An index into the deck's blocks.
    pub block: usize,
    pub line: usize,
    pub nodes: Vec<Label>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum ScopeKind {
    #[default]
    Assembly,
    Part,
    Instance,
}

/// The assembly, a part and an instance each number their nodes and elements, and name their sets, on their own.
#[derive(Clone, Default)]
pub struct Scope {
    pub kind: ScopeKind,
    pub name: String,
    pub placement: Placement,
    pub has_instance: bool,
    pub nodes: BTreeMap<i64, Point>,
    pub elements: BTreeMap<i64, ElementRecord>,
    /// For each block of elements of unknown form, their count.
    pub formless: BTreeMap<usize, usize>,
    pub sets: BTreeMap<SetKey, BTreeSet<Label>>,
    /// The members that a set names and the deck does not define: one for each such set.
    pub unknown_members: BTreeMap<String, String>,
    /// The elements that `*Rigid Body` makes rigid, by the names of their sets.
    pub rigid_sets: Vec<String>,
    /// The first number under each `*Solid Section`, by the name of its set. For trusses it is their area.
    pub section_areas: BTreeMap<String, f64>,
}

impl Scope {
    /// The number of things that an instance of this part copies.
    pub fn size(&self) -> usize {
        self.nodes.len()
            + self.elements.len()
            + self.section_areas.len()
            + self.sets.values().map(|set| set.len() + 1).sum::<usize>()
    }
}

pub struct Deck {
    pub scopes: Vec<Scope>,
    /// The scope of each instance, by its name.
    pub instances: BTreeMap<String, usize>,
    pub blocks: Vec<ElementBlock>,
    /// What the deck defines beside elements that would carry load, and that is left out.
    pub left_out: BTreeSet<String>,
    pub tied: bool,
    pub once_misread: bool,
}

impl Deck {
    pub fn new() -> Self {
        Self {
            scopes: vec![Scope::default()],
            instances: BTreeMap::new(),
            blocks: Vec::new(),
            left_out: BTreeSet::new(),
            tied: false,
            once_misread: false,
        }
    }

    /// Splits `beam-1.left` into the scope of the instance and the name within it.
    fn qualified<'a>(&self, name: &'a str) -> Option<(usize, &'a str)> {
        name.match_indices('.').find_map(|(dot, _)| Some((*self.instances.get(&name[..dot])?, &name[dot + 1..])))
    }

    /// Reads `7` or `beam-1.7`. A bare number belongs to `instance`.
    pub fn label(&self, word: &str, instance: Option<usize>) -> Result<Label, String> {
        integer(word).map(|tag| Label { instance, tag }).or_else(|cause| {
            let name = super::keyword::plain_name(word);
            let (instance, tag) = self.qualified(&name).ok_or(cause)?;
            Ok(Label { instance: Some(instance), tag: integer(tag)? })
        })
    }

    /// The members of the set that `name` means within a scope, as that scope would label them.
    pub fn set(&self, scope: usize, instance: Option<usize>, kind: SetKind, name: &str) -> Option<Vec<Label>> {
        let within = |owner: usize, name: &str| {
            let labelled =
                |label: &Label| Label { instance: label.instance.or((owner != scope).then_some(owner)), ..*label };
            Some(self.scopes[owner].sets.get(&(kind, name.into()))?.iter().map(labelled).collect())
        };
        instance
            .and_then(|instance| within(instance, name))
            .or_else(|| within(scope, name))
            .or_else(|| self.qualified(name).and_then(|(instance, name)| within(instance, name)))
            .or_else(|| {
                (1..self.scopes.len()).rev().filter(|_| scope == ASSEMBLY).find_map(|other| within(other, name))
            })
    }
}
