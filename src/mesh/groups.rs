//! This module turns a mesh's named sets of elements and nodes into volumes, faces, edges or points.

use super::curved::parts_per_edge;
use super::element::{Element, Form};
use super::outline::{Face, face_key};
use super::{Cells, Curved, Mesh, Simplex, highest_dimension};
use crate::grid::Point;
use std::collections::{BTreeSet, HashSet};

/// All that a file calls by one name, as indices into the mesh's elements and nodes.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Set {
    pub elements: Vec<usize>,
    /// Faces, edges or points that share the name with the solid in `elements`.
    pub boundary_elements: Vec<usize>,
    pub nodes: Vec<usize>,
    /// A warning for whoever uses the name.
    pub warning: Option<String>,
}

/// Where one name stands for both a solid and a face, this decides which is meant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Purpose {
    Volume,
    Load,
}

#[derive(Debug, PartialEq)]
pub enum Group {
    Solid(Cells),
    /// Faces, edges or points.
    Boundary(Vec<Simplex>),
}

/// A line element, from corner to corner.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Line {
    pub ends: [Point; 2],
    /// The area of its section, if the file gives one.
    pub area: Option<f64>,
}

impl Mesh {
    /// The line elements of a group. Their areas grow with the mesh's scale in its plane, as those of its sections do.
    pub fn lines(&self, name: &str, scale: Point) -> Vec<Line> {
        let line = |index: usize| Line {
            ends: [0, 1].map(|end| self.nodes[self.elements[index].nodes[end]].component_mul(&scale)),
            area: self.trusses.get(&index).copied().flatten().map(|area| area * scale.y * scale.z),
        };
        self.line_indices(name).into_iter().map(line).collect()
    }

    fn line_indices(&self, name: &str) -> BTreeSet<usize> {
        let members = self.sets[name].elements.iter().chain(&self.sets[name].boundary_elements);
        members.copied().filter(|&index| self.elements[index].form == Form::Line).collect()
    }

    /// The mesh's warnings, given the groups that are taken as bars.
    pub fn warnings_with_bars<'a>(&self, groups: impl Iterator<Item = &'a str>) -> &[String] {
        let taken: BTreeSet<usize> = groups.flat_map(|name| self.line_indices(name)).collect();
        let takes_all = !self.trusses.is_empty() && self.trusses.keys().all(|truss| taken.contains(truss));
        if takes_all { &self.warnings_beside_trusses } else { &self.warnings }
    }

    pub fn group_names(&self) -> impl Iterator<Item = &str> {
        self.sets.keys().map(String::as_str)
    }

    pub fn group_warning(&self, name: &str) -> Option<&str> {
        self.sets[name].warning.as_deref()
    }

    /// Whether the name stands for one set of elements and nothing else.
    pub fn group_is_plain(&self, name: &str) -> bool {
        let set = &self.sets[name];
        set.nodes.is_empty() && set.warning.is_none()
    }

    /// The group with one of the [names](Self::group_names). Each coordinate is multiplied by its factor in `scale`.
    pub fn group(&self, name: &str, purpose: Purpose, scale: Point) -> Group {
        let set = &self.sets[name];
        let use_boundary = purpose == Purpose::Load && !set.boundary_elements.is_empty();
        let members = if use_boundary { &set.boundary_elements } else { &set.elements };
        let mut elements: Vec<&Element> = members.iter().map(|&index| &self.elements[index]).collect();
        let dimension = highest_dimension(elements.iter().copied());
        elements.retain(|element| element.form.dimension() == dimension);

        // Abaqus/CAE writes a face as its nodes, and gives the same name to the elements that touch it.
        let nodes: HashSet<usize> = set.nodes.iter().copied().collect();
        let reach_further = || elements.iter().flat_map(|element| element.corners()).any(|node| !nodes.contains(node));
        let names_a_face = purpose == Purpose::Load && dimension == self.dimension && reach_further();
        if !nodes.is_empty() && (elements.is_empty() || names_a_face) {
            self.spanned_by(&nodes, scale)
        } else {
            self.group_of(&elements, scale)
        }
    }

    fn group_of(&self, elements: &[&Element], scale: Point) -> Group {
        let cells = self.cells_of(elements.iter().copied(), scale);
        if highest_dimension(elements.iter().copied()) == self.dimension && !self.is_surface() {
            Group::Solid(cells)
        } else {
            Group::Boundary(cells.into_facets())
        }
    }

    /// A node set stands for the first of these that it spans: elements, faces on the outside, faces within, edges, or
    /// else its points.
    fn spanned_by(&self, nodes: &HashSet<usize>, scale: Point) -> Group {
        let corners: HashSet<usize> =
            self.body().flat_map(Element::corners).copied().filter(|node| nodes.contains(node)).collect();
        let take_all_corners = |faces: &[Face]| {
            let taken = faces.iter().flat_map(|&(index, face)| self.elements[index].nodes_at(face));
            !faces.is_empty() && taken.collect::<HashSet<_>>() == corners
        };

        // Two edges that meet at a corner may span the triangle between them, and still are no solid.
        let elements: Vec<&Element> =
            self.body().filter(|element| element.corners().iter().all(|node| nodes.contains(node))).collect();
        let taken: HashSet<usize> = elements.iter().flat_map(|element| element.corners()).copied().collect();
        if !elements.is_empty() && taken == corners {
            return self.group_of(&elements, scale);
        }

        let faces = self.faces(&|node| nodes.contains(&node));
        let outer: Vec<Face> = faces.iter().filter(|&&(_, sharing)| sharing == 1).map(|&(face, _)| face).collect();
        let all: Vec<Face> = faces.into_iter().map(|(face, _)| face).collect();
        let edges = self.edges_within(nodes);
        let spanned = [&outer, &all, &edges].into_iter().find(|faces| take_all_corners(faces)).unwrap_or(&outer);
        if spanned.is_empty() {
            let ordered: BTreeSet<usize> = nodes.iter().copied().collect();
            return Group::Boundary(ordered.iter().map(|&node| vec![self.nodes[node].component_mul(&scale)]).collect());
        }
        Group::Boundary(self.facets(spanned, scale))
    }

    fn edges_within(&self, nodes: &HashSet<usize>) -> Vec<Face> {
        let mut seen = HashSet::new();
        let mut edges = Vec::new();
        for (index, element) in self.elements.iter().enumerate() {
            let own =
                if element.form.dimension() == self.dimension { element.form.edges(element.numbering) } else { &[] };
            for edge in own {
                let [from, to] = edge.map(|corner| element.nodes[corner]);
                if from != to && nodes.contains(&from) && nodes.contains(&to) && seen.insert(face_key(vec![from, to])) {
                    edges.push((index, &edge[..]));
                }
            }
        }
        edges
    }

    fn facets(&self, faces: &[Face], scale: Point) -> Vec<Simplex> {
        let place = |node: usize| self.nodes[node].component_mul(&scale);
        let facets = |&(index, corners): &Face| {
            let element = &self.elements[index];
            let mut nodes = element.nodes_at(corners);
            if nodes.len() == 2 {
                // An edge is the same whichever element it is taken from.
                nodes.sort_unstable();
            }
            match Curved::of(element, &place) {
                Some(curved) => curved.facets(corners, parts_per_edge(faces.len())),
                None => Form::of_face(nodes.len()).split(&nodes, &place),
            }
        };
        faces.iter().flat_map(facets).collect()
    }
}
