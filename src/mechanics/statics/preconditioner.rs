//! The preconditioner is the inverse of the stiffness's diagonal, plus one solve in the coarse space.
//!
//! Both belong to the mean, intact material. So the coarse matrix is factored once for a level, and all samples share
//! it.

use super::assembly::{self, BondStiffness, add_block};
use super::factor::Factor;
use super::free_motions::{self, FreeMotion, remove};
use super::hats::Hats;
use crate::error::{Error, Result};
use crate::grid::Point;
use crate::mechanics::Model;
use crate::mechanics::modes::{self, Spring};
use faer::sparse::Triplet;
use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The diagonal grows by this share, so that a body which is free to slide can be factored too.
const DIAGONAL_SHIFT: f64 = 1e-11;

pub struct Preconditioner {
    pub hats: Hats,
    /// For each of the body's particles, the inverse of its mean stiffness along an axis.
    pub flexibilities: Vec<f64>,
    /// The inverse root of the coarse matrix's diagonal: a motion of each unknown that takes the same energy.
    pub coarse_scales: Vec<f64>,
    factor: Factor,
    free_motions: Vec<FreeMotion>,
}

impl Preconditioner {
    pub fn new(model: &Model) -> Result<Self> {
        let hats = Hats::new(model, hat_side(model));
        let bonds = BondStiffness::new(model);
        let diagonal: Vec<f64> = (0..model.body.particles()).into_par_iter().map(|at| bonds.diagonal(at)).collect();
        let springs = supports(model, &bonds, &diagonal);
        let unknowns = hats.unknowns();

        let of_element = |element| dispatch!(Level::new(), simd => assembly::entries(simd, &hats, &bonds, element));
        let entries = hats.elements.par_iter().map(of_element);
        let mut entries: Vec<Triplet<usize, usize, f64>> = entries.flatten_iter().collect();
        springs.iter().for_each(|spring| add_spring(&hats, spring, &mut entries));
        let mut coarse_diagonal = vec![0.0; unknowns];
        entries.iter().filter(|entry| entry.row == entry.col).for_each(|entry| coarse_diagonal[entry.row] += entry.val);
        let largest = coarse_diagonal.iter().copied().fold(0.0, f64::max);
        entries.extend((0..unknowns).map(|at| Triplet::new(at, at, DIAGONAL_SHIFT * largest)));
        let factor = Factor::new(entries, &lengthwise(model, &hats)).map_err(|cause| {
            Error::Failure(format!(
                "the static solver cannot factor this body ({cause}). Set loading.solver to explicit"
            ))
        })?;

        Ok(Self {
            flexibilities: diagonal
                .iter()
                .map(|&stiffness| if stiffness > 0.0 { 1.0 / stiffness } else { 0.0 })
                .collect(),
            coarse_scales: coarse_diagonal
                .iter()
                .map(|stiffness| stiffness.max(1e-2 * largest).sqrt().recip())
                .collect(),
            factor,
            free_motions: free_motions::find(model, &hats, &springs)?,
            hats,
        })
    }

    /// Turns coarse forces into the coarse motion that they cause.
    pub fn solve_coarse(&self, coarse: &mut [f64]) {
        dispatch!(Level::new(), simd => self.solve_coarse_with(simd, coarse));
    }

    /// The same, with a given instruction set.
    pub fn solve_coarse_with(&self, simd: impl Simd, coarse: &mut [f64]) {
        self.remove_free_motions(coarse);
        simd.vectorize(
            #[inline(always)]
            || self.factor.solve(simd, coarse),
        );
        self.remove_free_motions(coarse);
    }

    fn remove_free_motions(&self, coarse: &mut [f64]) {
        self.free_motions.iter().for_each(|motion| remove(motion, coarse));
    }
}

/// The unknowns of one cross-section of the body after those of another, along its longest axis.
fn lengthwise(model: &Model, hats: &Hats) -> Vec<usize> {
    let mut axes = [0, 1, 2];
    axes.sort_by_key(|&axis| std::cmp::Reverse(model.system.grid.counts[axis]));
    let place = |unknown: usize| axes.map(|axis| hats.nodes[unknown / hats.dimension].0[axis]);
    let mut order: Vec<usize> = (0..hats.unknowns()).collect();
    order.sort_by(|&a, &b| place(a).partial_cmp(&place(b)).unwrap_or(std::cmp::Ordering::Equal));
    order
}

/// The smallest hats whose coarse solve costs little beside a sweep.
fn hat_side(model: &Model) -> usize {
    let grid = &model.system.grid;
    let filled = model.body.particles() as f64 / grid.cells() as f64;
    let cost = |side: usize| {
        let mut nodes: Vec<f64> = grid.counts[..grid.dimension].iter().map(|n| (n.div_ceil(side) + 1) as f64).collect();
        nodes.sort_by(f64::total_cmp);
        let unknowns = filled * grid.dimension as f64 * nodes.iter().product::<f64>();
        let band = 2.0 * grid.dimension as f64 * nodes[..grid.dimension - 1].iter().product::<f64>();
        unknowns * band / model.body.bonds as f64
    };
    if cost(4) <= 0.4 { 4 } else { [8, 16, 32, 64].into_iter().find(|&side| cost(side) <= 2.0).unwrap_or(128) }
}

/// Springs that stand for the bars, the contacts, the constraints and the ghosts. They need only be of the right
/// size.
fn supports(model: &Model, bonds: &BondStiffness, diagonal: &[f64]) -> Vec<Spring> {
    let boundary = &model.boundary;
    let on_one =
        |particle, direction, stiffness| Spring { stiffness, terms: vec![(particle, direction)], driven: false };
    let mut springs: Vec<Spring> = modes::bar_springs(model, true).collect();
    for actuator in &boundary.actuators {
        if actuator.constrains() {
            let held = actuator.members.iter().map(|member| boundary.probes[member.0]);
            springs.extend(held.map(|particle| on_one(particle, actuator.direction, diagonal[particle])));
        } else {
            springs.extend(modes::springs(model, actuator, true));
        }
    }
    let mut through_ghosts: BTreeMap<(usize, usize), f64> = BTreeMap::new();
    for (ghost, particle) in boundary.ghosts.iter().zip(model.body.particles()..) {
        for (near, direction, stiffness) in bonds.of(particle) {
            for &(actuator, motion) in &ghost.drives {
                *through_ghosts.entry((near, actuator)).or_default() += stiffness * direction.dot(&motion).powi(2);
            }
        }
    }
    let direction = |actuator: usize| boundary.actuators[actuator].direction;
    springs.extend(
        through_ghosts.into_iter().map(|((at, actuator), stiffness)| on_one(at, direction(actuator), stiffness)),
    );
    springs
}

fn add_spring(hats: &Hats, spring: &Spring, entries: &mut Vec<Triplet<usize, usize, f64>>) {
    let mut terms: BTreeMap<usize, Point> = BTreeMap::new();
    for &(particle, along) in &spring.terms {
        hats.around(particle).for_each(|(node, value)| *terms.entry(node).or_default() += along * value);
    }
    for ((&a, first), (&b, second)) in terms.iter().flat_map(|a| terms.iter().map(move |b| (a, b))) {
        add_block(hats, [a, b], &(first * second.transpose() * spring.stiffness), entries);
    }
}
