//! An element with curved edges or warped faces is kept as its isoparametric map, so that it fills its true volume.

use super::element::{Element, Form, NO_NODE};
use super::{Cells, Simplex};
use crate::grid::{Point, bounds};
use nalgebra::Matrix3;

/// An edge or a face counts as curved if it leaves its line or plane by this share of the element's size.
const STRAIGHTNESS: f64 = 1e-7;
const NEWTON_STEPS: usize = 25;
/// A curved edge is drawn as at most this many straight ones.
const FACETS_PER_EDGE: usize = 8;

/// The linear shape function of each corner, at one point of the element.
type Weights = [f64; 8];

#[derive(Debug, Clone, PartialEq)]
pub struct Curved {
    form: Form,
    corners: Vec<Point>,
    edges: Vec<Edge>,
    /// For each face with a node at its centre: two opposite corners, and that node's offset from where the edges
    /// alone would put it.
    face_centres: Vec<([usize; 2], Point)>,
}

#[derive(Debug, Clone, PartialEq)]
struct Edge {
    ends: [usize; 2],
    /// The offset of each node between the ends from its place on the chord.
    offsets: Vec<Point>,
    /// The first two of the element's four-cornered faces that meet on this edge.
    quadrangles: [Option<&'static [usize]>; 2],
}

impl Edge {
    /// The offset from the chord at a share of the way along it, by Lagrange interpolation.
    fn offset(&self, share: f64) -> Point {
        if let [middle] = self.offsets[..] {
            return middle * (4.0 * share * (1.0 - share));
        }
        let order = self.offsets.len() + 1;
        let basis = |node: usize| -> f64 {
            let others = (0..=order).filter(|&other| other != node);
            others.map(|other| (share * order as f64 - other as f64) / (node as f64 - other as f64)).product()
        };
        (1..order).map(|node| self.offsets[node - 1] * basis(node)).sum()
    }
}

impl Curved {
    /// Gives `None` for an element with straight edges and plane faces. `place` gives a node's position.
    pub(super) fn of(element: &Element, place: &dyn Fn(usize) -> Point) -> Option<Self> {
        let form = element.form;
        if element.order == 1 && form.quadrangles().next().is_none() {
            return None;
        }
        let corners = element.corners().iter().map(|&node| place(node)).collect();
        let mut curved = Self { form, corners, edges: Vec::new(), face_centres: Vec::new() };
        let mut others = &element.nodes[form.corners()..];
        for &ends in form.edges(element.numbering) {
            let (between, rest) = others.split_at((element.order - 1).min(others.len()));
            others = rest;
            if !between.is_empty() && !between.contains(&NO_NODE) {
                let [from, to] = ends.map(|end| curved.corners[end]);
                let on_chord = |index: usize| from.lerp(&to, (index + 1) as f64 / (between.len() + 1) as f64);
                let offsets = between.iter().enumerate().map(|(index, &node)| place(node) - on_chord(index)).collect();
                let mut beside = form.quadrangles().filter(|face| ends.iter().all(|end| face.contains(end)));
                curved.edges.push(Edge { ends, offsets, quadrangles: [beside.next(), beside.next()] });
            }
        }
        if element.order == 2 && !others.contains(&NO_NODE) {
            curved.add_face_centres(&others.iter().map(|&node| place(node)).collect::<Vec<_>>());
        }
        (!curved.is_straight()).then_some(curved)
    }

    /// Programs order these nodes differently, so each face takes the one nearest to its centre.
    fn add_face_centres(&mut self, nodes: &[Point]) {
        for face in self.form.quadrangles() {
            let centre = self.position(&face_weights(face, 0.5, 0.5));
            let nearest = nodes.iter().map(|node| node - centre).min_by(|a, b| a.norm().total_cmp(&b.norm()));
            self.face_centres.extend(nearest.map(|offset| ([face[0], face[2]], offset)));
        }
    }

    fn size(&self) -> f64 {
        let (low, high) = bounds(&self.corners);
        (high - low).norm()
    }

    /// A node that has only slid along its edge or within its face, as at a crack tip, changes no shape.
    fn is_straight(&self) -> bool {
        let tolerance = STRAIGHTNESS * self.size();
        let is_straight = |edge: &Edge| {
            let chord = self.corners[edge.ends[1]] - self.corners[edge.ends[0]];
            edge.offsets.iter().all(|offset| offset.cross(&chord).norm() <= tolerance * chord.norm())
        };
        let is_plane = |(index, face): (usize, &[usize])| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|corner| self.corners[face[corner]]);
            let normal = (c - a).cross(&(d - b)).try_normalize(tolerance * tolerance).unwrap_or_default();
            let bulge = self.face_centres.get(index).map_or(0.0, |(_, offset)| normal.dot(offset).abs());
            normal.dot(&(b - a)).abs().max(bulge) <= tolerance
        };
        self.edges.iter().all(is_straight) && self.form.quadrangles().enumerate().all(is_plane)
    }

    pub fn dimension(&self) -> usize {
        self.form.dimension()
    }

    /// The linear shape functions at natural coordinates, which run from 0 to 1. Inside, none is negative.
    fn weights(&self, natural: &Point) -> Weights {
        let [u, v, w] = [natural.x, natural.y, natural.z];
        let prism = |base: &[f64]| -> Weights {
            let layer = |corner: usize| [1.0 - w, w].get(corner / base.len()).copied().unwrap_or(0.0);
            std::array::from_fn(|corner| base[corner % base.len()] * layer(corner))
        };
        match self.form {
            Form::Point | Form::Line | Form::Triangle | Form::Tetrahedron => {
                [1.0 - u - v - w, u, v, w, 0.0, 0.0, 0.0, 0.0]
            }
            Form::Quadrangle | Form::Hexahedron => prism(&[(1.0 - u) * (1.0 - v), u * (1.0 - v), u * v, (1.0 - u) * v]),
            Form::Wedge => prism(&[1.0 - u - v, u, v]),
            Form::Pyramid => {
                let far = if w == 1.0 { 0.0 } else { u * v / (1.0 - w) };
                [1.0 - u - v - w + far, u - far, far, v - far, w, 0.0, 0.0, 0.0]
            }
        }
    }

    /// Adds each edge's curve to the linear map. It fades across a triangle with the square of the distance and across
    /// a quadrangle in proportion, which gives the usual quadratic elements, and makes neighbours agree on a face.
    fn position(&self, weights: &Weights) -> Point {
        let mut position: Point = self.corners.iter().zip(weights).map(|(corner, weight)| corner * *weight).sum();
        for edge in &self.edges {
            let [from, to] = edge.ends;
            let nearness = weights[from] + weights[to];
            if nearness == 0.0 {
                continue;
            }
            let fading = match edge.quadrangles {
                [None, _] => nearness,
                [Some(face), None] => face.iter().map(|&corner| weights[corner]).sum(),
                [Some(_), Some(_)] => 1.0,
            };
            position += edge.offset((weights[to] / nearness).clamp(-1.0, 2.0)) * nearness * fading;
        }
        for &([corner, opposite], offset) in &self.face_centres {
            position += offset * 16.0 * weights[corner] * weights[opposite];
        }
        position
    }

    /// A box that is sure to hold the element. For one that is nearly straight, it is quicker than [`Self::bounds`].
    pub fn loose_bounds(&self) -> (Point, Point) {
        let offsets = self.edges.iter().flat_map(|edge| &edge.offsets).chain(self.face_centres.iter().map(|f| &f.1));
        let margin: Point = offsets.map(|offset| 1.6 * offset.abs()).sum();
        let ((low, high), margin) = if margin.norm() < 0.1 * self.size() {
            (bounds(&self.corners), margin)
        } else {
            // Between the points that give the bounds, an edge bulges by less than this.
            (self.bounds(), 0.1 * margin)
        };
        (low - margin, high + margin)
    }

    pub fn bounds(&self) -> (Point, Point) {
        if self.edges.is_empty() {
            return bounds(&self.corners);
        }
        let parts = if self.dimension() == 3 { 4 } else { 32 };
        let points = self.form.faces().iter().flat_map(|face| self.face_points(face, parts)).flatten();
        bounds(&points.collect::<Vec<_>>())
    }

    /// Whether the element holds `point`. An area ignores z.
    pub fn holds(&self, point: &Point) -> bool {
        // A strongly curved element can lead the search astray from one start, so it has a second near a corner.
        let starts: [[f64; 3]; 2] = match self.form {
            Form::Quadrangle | Form::Hexahedron => [[0.5; 3], [0.9; 3]],
            Form::Wedge => [[0.33, 0.33, 0.5], [0.1; 3]],
            _ => [[0.27; 3], [0.1; 3]],
        };
        starts.into_iter().find_map(|start| self.search(point, start.into())).unwrap_or(false)
    }

    /// Inverts the map by Newton's method, until it is clear whether `point` is inside. Gives `None` if it never is.
    fn search(&self, point: &Point, start: Point) -> Option<bool> {
        const STEP: f64 = 1e-6;
        let dimension = self.dimension();
        let used = Point::from_fn(|axis, _| f64::from(axis < dimension));
        let miss = |natural: &Point| (self.position(&self.weights(natural)) - point).component_mul(&used);
        let tolerance = 1e-11 * self.size() + 1e-14 * point.norm();
        let depth = |natural: &Point| self.weights(natural)[..self.corners.len()].iter().copied().fold(1.0, f64::min);
        let mut natural = start.component_mul(&used);
        for _ in 0..NEWTON_STEPS {
            let residual = miss(&natural);
            if residual.norm() <= tolerance {
                return Some(depth(&natural) >= -1e-9);
            }
            let slope = |axis: usize| {
                if axis < dimension {
                    (miss(&(natural + Point::ith(axis, STEP))) - residual) / STEP
                } else {
                    Point::z()
                }
            };
            let jacobian = Matrix3::from_columns(&[0, 1, 2].map(slope));
            let step = jacobian.try_inverse()? * residual;
            natural -= step.cap_magnitude(0.4);
            if step.norm() < 0.1 * depth(&natural).abs() {
                return Some(depth(&natural) > 0.0);
            } else if depth(&natural) < -1.0 {
                break;
            }
        }
        None
    }

    /// Rows of points on the face or the edge with these corners, which divide each edge into `parts`.
    fn face_points(&self, face: &[usize], parts: usize) -> Vec<Vec<Point>> {
        let share = |index: usize| index as f64 / parts as f64;
        let row = |j: usize| {
            let last = if face.len() == 3 { parts - j } else { parts };
            (0..=last).map(|i| self.position(&face_weights(face, share(i), share(j)))).collect()
        };
        (0..=if face.len() == 2 { 0 } else { parts }).map(row).collect()
    }

    /// Lines or triangles that follow the edge or the face with these corners.
    pub(super) fn facets(&self, face: &[usize], parts: usize) -> Vec<Simplex> {
        let rows = self.face_points(face, parts);
        if face.len() == 2 {
            return rows[0].windows(2).map(<[Point]>::to_vec).collect();
        }
        let mut triangles = Vec::new();
        for (lower, upper) in rows.iter().zip(&rows[1..]) {
            for i in 0..lower.len() - 1 {
                triangles.push(vec![lower[i], lower[i + 1], upper[i]]);
                triangles.extend(upper.get(i + 1).map(|&far| vec![lower[i + 1], far, upper[i]]));
            }
        }
        triangles
    }
}

/// The shape functions at the point (u, v) of one face or edge.
fn face_weights(face: &[usize], u: f64, v: f64) -> Weights {
    let own = match face.len() {
        4 => [(1.0 - u) * (1.0 - v), u * (1.0 - v), u * v, (1.0 - u) * v],
        _ => [1.0 - u - v, u, v, 0.0],
    };
    let mut weights = [0.0; 8];
    face.iter().zip(own).for_each(|(&corner, weight)| weights[corner] = weight);
    weights
}

/// The parts into which to divide each edge of so many faces. A fine mesh needs few.
pub(super) fn parts_per_edge(faces: usize) -> usize {
    ((1e5 / faces.max(1) as f64).sqrt() as usize).clamp(2, FACETS_PER_EDGE)
}

impl Cells {
    /// Lines or areas as plain simplices, with each curved one divided finely.
    pub(super) fn into_facets(mut self) -> Vec<Simplex> {
        let parts = parts_per_edge(self.curved.len());
        for element in &self.curved {
            self.simplices.extend(element.facets(&[0, 1, 2, 3][..element.form.corners()], parts));
        }
        self.simplices
    }
}
