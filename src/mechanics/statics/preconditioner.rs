//! The preconditioner is the inverse of the stiffness's diagonal, plus one solve in the coarse space.
//!
//! Both belong to the mean, intact material. So the coarse matrix is factored once for a level, and all samples share
//! it.

use super::hats::{Element, Hats};
use crate::error::{Error, Result, refuse};
use crate::grid::Point;
use crate::mechanics::Model;
use crate::mechanics::boundary::Action;
use crate::mechanics::modes::{self, Spring};
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Llt;
use faer::sparse::{SparseColMat, Triplet};
use nalgebra::{Matrix3, Matrix6, Vector6};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Up to this many unknowns, one dense product is quicker than two sparse triangular solves.
const DENSE_UNKNOWNS: usize = 320;
/// A hat that only a line of particles feels is not fixed by them. This share of a particle's stiffness ties it to the
/// other hats of its element.
const TIE_STIFFNESS: f64 = 1e-6;
/// The diagonal grows by this share, so that a body which is free to slide can be factored too.
const DIAGONAL_SHIFT: f64 = 1e-11;

enum Inverse {
    /// Column by column.
    Dense(Vec<f32>),
    Sparse(Box<Llt<usize, f64>>),
}

/// A rigid motion that no support resists, as a coarse vector of unit length: its unknowns and their values.
type FreeMotion = Vec<(usize, f64)>;

pub struct Preconditioner {
    pub hats: Hats,
    /// For each of the body's particles, the inverse of its mean stiffness along an axis.
    pub flexibilities: Vec<f64>,
    /// The inverse root of the coarse matrix's diagonal: a motion of each unknown that takes the same energy.
    pub coarse_scales: Vec<f64>,
    inverse: Inverse,
    free_motions: Vec<FreeMotion>,
}

impl Preconditioner {
    pub fn new(model: &Model) -> Result<Self> {
        let hats = Hats::new(model, hat_side(model));
        let bonds = BondStiffness::new(model);
        let diagonal: Vec<f64> = (0..model.body.particles()).into_par_iter().map(|at| bonds.diagonal(at)).collect();
        let springs = supports(model, &bonds, &diagonal);
        let unknowns = hats.unknowns();

        let of_element = |slots: &mut Vec<u32>, element: &Element| element_entries(&hats, &bonds, element, slots);
        let entries = hats.elements.par_iter().map_init(|| vec![u32::MAX; hats.nodes.len()], of_element);
        let mut entries: Vec<Triplet<usize, usize, f64>> = entries.flatten_iter().collect();
        springs.iter().for_each(|spring| add_spring(&hats, spring, &mut entries));
        let mut coarse_diagonal = vec![0.0; unknowns];
        entries.iter().filter(|entry| entry.row == entry.col).for_each(|entry| coarse_diagonal[entry.row] += entry.val);
        let largest = coarse_diagonal.iter().copied().fold(0.0, f64::max);
        entries.extend((0..unknowns).map(|at| Triplet::new(at, at, DIAGONAL_SHIFT * largest)));
        let cannot = |cause: &dyn std::fmt::Display| {
            Error::Failure(format!(
                "the static solver cannot factor this body ({cause}). Set loading.solver to explicit"
            ))
        };
        let matrix =
            SparseColMat::try_new_from_triplets(unknowns, unknowns, &entries).map_err(|cause| cannot(&cause))?;
        let factor = matrix.sp_cholesky(faer::Side::Lower).map_err(|cause| cannot(&cause))?;

        let mut preconditioner = Self {
            flexibilities: diagonal
                .iter()
                .map(|&stiffness| if stiffness > 0.0 { 1.0 / stiffness } else { 0.0 })
                .collect(),
            coarse_scales: coarse_diagonal
                .iter()
                .map(|stiffness| stiffness.max(1e-2 * largest).sqrt().recip())
                .collect(),
            inverse: Inverse::Sparse(Box::new(factor)),
            free_motions: free_motions(model, &hats, &springs)?,
            hats,
        };
        if unknowns <= DENSE_UNKNOWNS {
            let column = |at: usize| {
                let mut unit: Vec<f64> = (0..unknowns).map(|row| f64::from(row == at)).collect();
                preconditioner.solve_coarse(&mut unit);
                unit.into_iter().map(|value| value as f32)
            };
            preconditioner.inverse = Inverse::Dense((0..unknowns).flat_map(column).collect());
        }
        Ok(preconditioner)
    }

    /// Turns coarse forces into the coarse motion that they cause.
    #[inline(always)]
    pub fn solve_coarse(&self, coarse: &mut [f64]) {
        match &self.inverse {
            Inverse::Dense(columns) => {
                let motion = &mut [0.0_f32; DENSE_UNKNOWNS][..coarse.len()];
                // Every node has two or three unknowns, but not every count of them is even.
                for (columns, forces) in columns.chunks(4 * coarse.len()).zip(coarse.chunks(4)) {
                    let column = |at: usize| &columns[at.min(forces.len() - 1) * motion.len()..][..motion.len()];
                    let [a, b, c, d] = [0, 1, 2, 3].map(column);
                    let [fa, fb, fc, fd] = [0, 1, 2, 3].map(|at| forces.get(at).map_or(0.0, |&force| force as f32));
                    for row in 0..motion.len() {
                        motion[row] += (a[row] * fa + b[row] * fb) + (c[row] * fc + d[row] * fd);
                    }
                }
                coarse.iter_mut().zip(motion).for_each(|(value, motion)| *value = f64::from(*motion));
            }
            Inverse::Sparse(factor) => {
                self.remove_free_motions(coarse);
                factor.solve_in_place(faer::ColMut::from_slice_mut(coarse).as_mat_mut());
                self.remove_free_motions(coarse);
            }
        }
    }

    fn remove_free_motions(&self, coarse: &mut [f64]) {
        self.free_motions.iter().for_each(|motion| remove(motion, coarse));
    }
}

fn remove(motion: &FreeMotion, coarse: &mut [f64]) {
    let amount: f64 = motion.iter().map(|&(unknown, value)| coarse[unknown] * value).sum();
    motion.iter().for_each(|&(unknown, value)| coarse[unknown] -= amount * value);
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

/// The stiffness of each bond at the mean material.
struct BondStiffness<'a> {
    model: &'a Model,
    moduli: Vec<f64>,
}

impl<'a> BondStiffness<'a> {
    fn new(model: &'a Model) -> Self {
        Self { model, moduli: (0..model.system.particles()).map(|at| model.material(at).mean.modulus).collect() }
    }

    /// Each bond of a particle: its far end, its direction, and its force per unit of elongation.
    #[inline]
    fn of(&self, i: usize) -> impl Iterator<Item = (usize, Point, f64)> {
        self.model.system.neighbours(i).map(move |(index, j)| {
            let (direction, length) = self.model.directions[index];
            (j, direction, self.model.stiffness(i, index) * 0.5 * (self.moduli[i] + self.moduli[j]) / length)
        })
    }

    fn diagonal(&self, particle: usize) -> f64 {
        // A bond to a ghost counts by half, and has a twin.
        let twins = |far: usize| if far < self.model.body.particles() { 1.0 } else { 2.0 };
        self.of(particle).map(|(far, _, stiffness)| twins(far) * stiffness).sum::<f64>()
            / self.model.body.grid.dimension as f64
    }
}

/// Springs to the ground that stand for the contacts, the constraints and the ghosts. They need only be of the right
/// size.
fn supports(model: &Model, bonds: &BondStiffness, diagonal: &[f64]) -> Vec<Spring> {
    let boundary = &model.boundary;
    let on_one =
        |particle, direction, stiffness| Spring { stiffness, direction, members: vec![(particle, 1.0)], driven: false };
    let mut springs = Vec::new();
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

/// The lower triangle of one element's rows of the Galerkin product. `slots` is scratch space, with a place for each
/// node.
fn element_entries(
    hats: &Hats,
    bonds: &BondStiffness,
    element: &Element,
    slots: &mut [u32],
) -> Vec<Triplet<usize, usize, f64>> {
    let corners = 1 << hats.dimension;
    // The nodes that the element's bonds reach, with its own corners first.
    let mut reached: Vec<usize> = element.nodes[..corners].iter().map(|&node| node as usize).collect();
    (0..).zip(&reached).for_each(|(slot, &node)| slots[node] = slot);
    let mut row: Vec<Vector6<f64>> = vec![Vector6::zeros(); corners];
    let mut sums: Vec<[Vector6<f64>; 8]> = Vec::new();
    let mut tie = 0.0;
    for i in element.particles.iter().map(|&particle| particle as usize) {
        let mut own = Vector6::zeros();
        for (j, n, stiffness) in bonds.of(i).filter(|bond| bond.0 < hats.values.len()) {
            let block = Vector6::new(n.x * n.x, n.y * n.y, n.x * n.y, n.z * n.z, n.x * n.z, n.y * n.z) * stiffness;
            own += block;
            for (node, value) in hats.around(j) {
                if slots[node] == u32::MAX {
                    slots[node] = reached.len() as u32;
                    reached.push(node);
                    row.push(Vector6::zeros());
                }
                row[slots[node] as usize] -= block * value;
            }
        }
        hats.around(i).enumerate().for_each(|(corner, (_, value))| row[corner] += own * value);
        tie = own.amax().max(tie);
        sums.resize(row.len(), [Vector6::zeros(); 8]);
        for (sums, block) in sums.iter_mut().zip(&mut row) {
            let block = std::mem::take(block);
            (0..corners).for_each(|corner| sums[corner] += block * f64::from(hats.values[i][corner]));
        }
    }
    let mut entries = Vec::new();
    for (slot, (&node, sums)) in reached.iter().zip(&sums).enumerate() {
        slots[node] = u32::MAX;
        for corner in 0..corners {
            let [xx, yy, xy, zz, xz, yz] = sums[corner].into();
            let mut block = Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz);
            if slot < corners {
                block += Matrix3::identity() * TIE_STIFFNESS * tie * (f64::from(slot == corner) - 1.0 / corners as f64);
            }
            add_block(hats, [reached[corner], node], &block, &mut entries);
        }
    }
    entries
}

fn add_block(hats: &Hats, [a, b]: [usize; 2], block: &Matrix3<f64>, entries: &mut Vec<Triplet<usize, usize, f64>>) {
    for (row, column) in (0..hats.dimension).flat_map(|row| (0..hats.dimension).map(move |column| (row, column))) {
        let entry = Triplet::new(a * hats.dimension + row, b * hats.dimension + column, block[(row, column)]);
        if entry.row >= entry.col && entry.val != 0.0 {
            entries.push(entry);
        }
    }
}

fn add_spring(hats: &Hats, spring: &Spring, entries: &mut Vec<Triplet<usize, usize, f64>>) {
    let mut weights: BTreeMap<usize, f64> = BTreeMap::new();
    for &(particle, weight) in &spring.members {
        hats.around(particle).for_each(|(node, value)| *weights.entry(node).or_default() += weight * value);
    }
    let block = spring.direction * spring.direction.transpose() * spring.stiffness;
    for ((&a, first), (&b, second)) in weights.iter().flat_map(|a| weights.iter().map(move |b| (a, b))) {
        add_block(hats, [a, b], &(block * (first * second)), entries);
    }
}

/// The rigid motions of each piece of the body that its supports leave free. A constant load must do no work on them.
fn free_motions(model: &Model, hats: &Hats, springs: &[Spring]) -> Result<Vec<FreeMotion>> {
    let grid = &model.body.grid;
    let size = Point::from_fn(|axis, _| grid.extent(axis));
    let middle = if grid.dimension == 2 { (grid.origin + 0.5 * size).xy().push(0.0) } else { grid.origin + 0.5 * size };
    // The work of a unit force on each of the three translations and the three rotations.
    let wrench = |at: Point, along: Point| {
        let moment = (at - middle).cross(&along) / size.norm();
        Vector6::new(along.x, along.y, along.z, moment.x, moment.y, moment.z)
    };
    let piece_of = |particle: usize| hats.around(particle).next().map_or(0, |(node, _)| hats.nodes[node].1);
    let pieces = hats.nodes.iter().map(|node| node.1 + 1).max().unwrap_or(0);
    // In 2D, the motions out of the plane count as held.
    let out_of_plane = Vector6::new(0.0, 0.0, 1.0, 1.0, 1.0, 0.0) * f64::from(grid.dimension == 2);
    let mut held = vec![Matrix6::from_diagonal(&out_of_plane); pieces];
    for spring in springs.iter().filter(|spring| spring.stiffness > 0.0) {
        let on = |&(particle, weight): &(usize, f64)| wrench(model.body.position(particle), spring.direction) * weight;
        let total: Vector6<f64> = spring.members.iter().map(on).sum();
        held[piece_of(spring.members[0].0)] += total * total.transpose();
    }
    let mut pushed = vec![Vector6::zeros(); pieces];
    let mut largest_force: f64 = 0.0;
    for actuator in model.boundary.actuators.iter().filter(|actuator| matches!(actuator.action, Action::Force)) {
        let force = actuator.last_value();
        largest_force = largest_force.max(force.abs());
        for (particle, weight) in actuator.members.iter().map(|&(probe, weight)| (model.boundary.probes[probe], weight))
        {
            pushed[piece_of(particle)] += wrench(model.body.position(particle), actuator.direction) * (weight * force);
        }
    }
    let mut motions: Vec<FreeMotion> = Vec::new();
    for (piece, held) in held.into_iter().enumerate() {
        let (eigen, first) = (held.symmetric_eigen(), motions.len());
        for mode in (0..6).filter(|&mode| eigen.eigenvalues[mode] < 1e-11 * eigen.eigenvalues.max().max(1.0)) {
            let mode = eigen.eigenvectors.column(mode);
            if pushed[piece].dot(&mode).abs() > 1e-6 * largest_force {
                refuse!(
                    "loading.loads: the body is free to move under its constant loads. Add a support that resists them"
                );
            }
            let mut motion = vec![0.0; hats.unknowns()];
            for (node, &(at, _)) in hats.nodes.iter().enumerate().filter(|node| node.1.1 == piece) {
                (0..grid.dimension).for_each(|axis| {
                    motion[node * grid.dimension + axis] = wrench(at, Point::ith(axis, 1.0)).dot(&mode)
                });
            }
            motions[first..].iter().for_each(|earlier| remove(earlier, &mut motion));
            let length = motion.iter().map(|value| value * value).sum::<f64>().sqrt();
            motions.push(
                motion.into_iter().map(|value| value / length).enumerate().filter(|entry| entry.1 != 0.0).collect(),
            );
        }
    }
    Ok(motions)
}
