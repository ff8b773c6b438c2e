//! This module finds the faces that bound a mesh, and the seams where two of them meet on doubled nodes.

use super::element::{Form, NO_NODE};
use super::{Curved, Mesh, Simplex};
use crate::grid::Point;
use std::collections::{HashMap, HashSet};

/// Nodes this close, as a share of the body's size, are at one place.
const COINCIDENCE: f64 = 1e-7;

/// The lines or triangles that bound the body.
#[derive(Debug, Default)]
pub struct Outline {
    /// Every face that has an element on one side only.
    pub faces: Vec<Simplex>,
    /// The cracks: faces that lie on another face of the same connected piece, but on other nodes.
    pub seams: Vec<Simplex>,
}

/// A face of an element, by the element's index and the face's corners within it.
pub(super) type Face = (usize, &'static [usize]);

/// Disjoint sets of indices, which are merged by union-find.
pub(super) struct Components(Vec<usize>);

impl Components {
    pub fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    pub fn root(&mut self, mut index: usize) -> usize {
        while self.0[index] != index {
            self.0[index] = self.0[self.0[index]];
            index = self.0[index];
        }
        index
    }

    pub fn join(&mut self, members: &[usize]) {
        for &member in members {
            let root = self.root(member);
            self.0[root] = self.root(members[0]);
        }
    }
}

/// Numbers the distinct places among points.
pub(super) struct Places {
    low: Point,
    step: f64,
    known: HashMap<[i64; 3], usize>,
}

impl Places {
    pub fn within((low, high): (Point, Point)) -> Self {
        Self { low, step: COINCIDENCE * (high - low).norm(), known: HashMap::new() }
    }

    pub fn index(&mut self, point: &Point) -> usize {
        // The offset keeps round coordinates away from the borders between steps.
        let key = [0, 1, 2].map(|axis| ((point[axis] - self.low[axis]) / self.step + 0.297).floor() as i64);
        let next = self.known.len();
        *self.known.entry(key).or_insert(next)
    }

    pub fn count(&self) -> usize {
        self.known.len()
    }
}

/// Names a face by its distinct corners, whatever their order.
pub(super) fn face_key(mut corners: Vec<usize>) -> [usize; 4] {
    corners.sort_unstable();
    corners.dedup();
    std::array::from_fn(|index| corners.get(index).copied().unwrap_or(NO_NODE))
}

impl Mesh {
    /// The faces of the body's elements whose nodes are all `wanted`. Each comes once, with the count of the elements
    /// that share it.
    pub(super) fn faces(&self, wanted: &dyn Fn(usize) -> bool) -> Vec<(Face, usize)> {
        let mut faces = Vec::new();
        for (index, element) in self.elements.iter().enumerate() {
            let own = if element.form.dimension() == self.dimension { element.form.faces() } else { &[] };
            for &corners in own.iter().filter(|face| face.iter().all(|&corner| wanted(element.nodes[corner]))) {
                let key = face_key(element.nodes_at(corners));
                // A collapsed element has faces with too few corners to bound anything.
                if key[self.dimension - 1] != NO_NODE {
                    faces.push((key, (index, corners)));
                }
            }
        }
        faces.sort_unstable();
        faces.chunk_by(|a, b| a.0 == b.0).map(|sharing| (sharing[0].1, sharing.len())).collect()
    }

    /// Each coordinate is multiplied by its factor in `scale`.
    pub fn outline(&self, scale: Point) -> Outline {
        let place = |node: usize| self.nodes[node].component_mul(&scale);
        let mut pieces = Components::new(self.nodes.len());
        self.body().for_each(|element| pieces.join(element.corners()));
        let mut places = Places::within(self.body_bounds());
        let mut seen = HashSet::new();
        let mut outline = Outline::default();
        for ((index, corners), _) in self.faces(&|_| true).into_iter().filter(|&(_, sharing)| sharing == 1) {
            let element = &self.elements[index];
            let nodes = element.nodes_at(corners);
            let mut places_of = |nodes: &[usize]| nodes.iter().map(|&node| places.index(&self.nodes[node])).collect();
            let key = face_key(places_of(&nodes));
            // A cohesive element of no thickness lies wholly within one of its faces.
            let all_places: Vec<usize> = places_of(element.corners());
            if key[self.dimension - 1] == NO_NODE || all_places.iter().all(|place| key.contains(place)) {
                continue;
            }
            let simplices = match Curved::of(element, &place) {
                Some(curved) => curved.facets(corners, 2),
                None => Form::of_face(nodes.len()).split(&nodes, &place),
            };
            if !seen.insert((key, pieces.root(nodes[0]))) {
                outline.seams.extend_from_slice(&simplices);
            }
            outline.faces.extend(simplices);
        }
        outline
    }
}
