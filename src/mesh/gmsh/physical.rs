//! This module names Gmsh's physical groups. Gmsh counts their tags within each dimension, so one tag can name several.

use crate::mesh::groups::Set;
use crate::text::excerpt;
use std::collections::{BTreeMap, HashMap};

const DIMENSIONS: [&str; 4] = ["point", "curve", "surface", "volume"];

/// A dimension, and a tag within it.
pub type Key = (i64, i64);

/// `members` holds the elements of each physical group.
pub fn sets(members: BTreeMap<Key, Vec<usize>>, names: &HashMap<Key, String>, body: usize) -> BTreeMap<String, Set> {
    let mut by_name: BTreeMap<String, BTreeMap<usize, Vec<usize>>> = BTreeMap::new();
    for (key @ (dimension, tag), elements) in members {
        let name = names.get(&key).cloned().unwrap_or_else(|| tag.to_string());
        by_name.entry(name).or_default().entry(dimension as usize).or_default().extend(elements);
    }
    let mut sets = BTreeMap::new();
    for (name, mut by_dimension) in by_name {
        let mut set = Set::default();
        if by_dimension.len() > 1 {
            for (&dimension, elements) in &by_dimension {
                let own = Set { elements: elements.clone(), ..Set::default() };
                sets.entry(format!("{} {name}", DIMENSIONS[dimension])).or_insert(own);
            }
            let dimensions: Vec<usize> = by_dimension.keys().copied().collect();
            let loaded = dimensions.iter().copied().rfind(|&dimension| dimension < body).unwrap_or(body);
            set.boundary_elements.clone_from(&by_dimension[&loaded]);
            set.warning = Some(ambiguity(&excerpt(&name), &dimensions, loaded));
        }
        set.elements = by_dimension.pop_last().unwrap_or_default().1;
        sets.insert(name, set);
    }
    sets
}

fn ambiguity(name: &str, dimensions: &[usize], loaded: usize) -> String {
    let kinds: Vec<&str> = dimensions.iter().map(|&dimension| DIMENSIONS[dimension]).collect();
    let choices: Vec<String> = kinds.iter().map(|kind| format!("\"{kind} {name}\"")).collect();
    format!(
        "the group \"{name}\" is ambiguous, as it names a {}. A load takes the {}, and a region the {}. \
         Write {} to choose",
        kinds.join(" and a "),
        DIMENSIONS[loaded],
        kinds[kinds.len() - 1],
        choices.join(" or ")
    )
}
