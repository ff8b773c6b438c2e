//! This module sorts the triangles of a surface mesh into closed shells, so that bodies that overlap make a union.

use super::Simplex;
use super::outline::{Components, Places};
use crate::grid::{Point, bounds};
use std::collections::{BTreeMap, HashMap};

/// With more shells than this, the search for one within another would be slow, and each is taken as it faces.
const MOST_NESTED: usize = 5000;

#[derive(Debug, Clone)]
pub struct Shell {
    pub triangles: Vec<Simplex>,
    /// Its triangles all face one way, so that a ray can tell where it enters from where it leaves.
    pub oriented: bool,
    /// 1 for a body and -1 for a cavity. A point is solid if the shells around it do not add up to zero.
    pub weight: i32,
    bounds: (Point, Point),
    /// Whether it encloses a negative volume.
    inverted: bool,
    /// The index of the smallest shell whose box holds this one's.
    container: Option<usize>,
}

impl Shell {
    /// `faces_outward` says whether the file's format promises outward normals.
    pub(super) fn all(triangles: Vec<Simplex>, faces_outward: bool) -> Vec<Self> {
        let mut places = Places::within(bounds(triangles.iter().flatten()));
        let corners: Vec<[usize; 3]> =
            triangles.iter().map(|triangle| [0, 1, 2].map(|corner| places.index(&triangle[corner]))).collect();
        let mut components = Components::new(places.count());
        corners.iter().for_each(|corners| components.join(corners));
        let mut connected: BTreeMap<usize, (Vec<Simplex>, Vec<[usize; 3]>)> = BTreeMap::new();
        for (triangle, corners) in triangles.into_iter().zip(corners) {
            let component = connected.entry(components.root(corners[0])).or_default();
            component.0.push(triangle);
            component.1.push(corners);
        }

        let mut shells = Vec::new();
        let mut loose = Vec::new();
        for (triangles, corners) in connected.into_values() {
            let balances = edge_balances(&corners);
            if balances.iter().all(|balance| balance % 2 == 0) {
                shells.push(Self::new(triangles, faces_outward && balances.iter().all(|&balance| balance == 0)));
            } else {
                loose.extend(triangles);
            }
        }
        // Patches that share no vertices may still close a body together.
        if !loose.is_empty() {
            shells.push(Self::new(loose, faces_outward));
        }
        find_cavities(&mut shells);
        shells
    }

    fn new(triangles: Vec<Simplex>, oriented: bool) -> Self {
        let bounds = bounds(triangles.iter().flatten());
        let cone = |triangle: &Simplex| {
            let [a, b, c] = [0, 1, 2].map(|corner| triangle[corner] - bounds.0);
            a.dot(&b.cross(&c))
        };
        let inverted = triangles.iter().map(cone).sum::<f64>() < 0.0;
        Self { triangles, oriented, weight: 1, bounds, inverted, container: None }
    }

    pub fn bounds(&self) -> (Point, Point) {
        self.bounds
    }
}

/// For each edge, how often triangles run along it one way less how often they run the other. A closed surface has
/// only even balances, and only zeros if its triangles face one way.
fn edge_balances(triangles: &[[usize; 3]]) -> Vec<i64> {
    let mut balances: HashMap<[usize; 2], i64> = HashMap::new();
    for &[a, b, c] in triangles {
        for (from, to) in [(a, b), (b, c), (c, a)] {
            *balances.entry([from.min(to), from.max(to)]).or_default() += to.cmp(&from) as i64;
        }
    }
    balances.into_values().collect()
}

/// A shell within another is a cavity, unless both are oriented and face the same way.
fn find_cavities(shells: &mut [Shell]) {
    if shells.len() > MOST_NESTED {
        shells.iter_mut().for_each(|shell| shell.weight = if shell.oriented && shell.inverted { -1 } else { 1 });
        return;
    }
    let size = |shell: &Shell| (shell.bounds.1 - shell.bounds.0).sum();
    shells.sort_by(|a, b| size(b).total_cmp(&size(a)));
    for index in 0..shells.len() {
        let (larger, rest) = shells.split_at_mut(index);
        let shell = &mut rest[0];
        shell.container =
            larger.iter().rposition(|other| other.bounds.0 < shell.bounds.0 && shell.bounds.1 < other.bounds.1);
        if let Some(container) = shell.container.map(|container| &larger[container]) {
            let alike = shell.oriented && container.oriented && shell.inverted == container.inverted;
            shell.weight = if alike { container.weight } else { -container.weight };
        }
    }
}

/// A careless export gives a cavity outward normals, which makes it look like a body.
pub(super) fn nested_body_warning(shells: &[Shell]) -> Option<String> {
    let is_nested_body = |shell: &Shell| shell.container.is_some_and(|other| shells[other].weight == shell.weight);
    shells.iter().any(is_nested_body).then(|| {
        "a closed surface lies within the bounds of another and faces the same way, so it is taken as solid. If it is \
         a cavity, turn its facets inward"
            .into()
    })
}
