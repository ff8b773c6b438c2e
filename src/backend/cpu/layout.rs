//! How a body lies in memory for SIMD, and the bonds of each block of it.
//!
//! Cells lie in rows that are padded to whole vectors. A block is one vector of neighbouring cells. Its bonds at one
//! offset all end in another run of neighbouring cells, so they are loaded without a gather. Blocks with the same
//! bonds share one pattern, and an intact bond has no memory of its own.

use super::default_stencil;
use crate::mechanics::Model;
use fearless_simd::prelude::*;
use std::collections::HashMap;

pub const NO_PARTICLE: u32 = u32::MAX;
const NO_BONDS: u32 = u32::MAX;
/// The classes of a stencil that is wider than the default one.
pub const WIDE_CLASSES: usize = 7;

/// What differs between the lanes of a block's bonds at one offset. Lanes that have no bond hold zeros.
#[derive(Clone, Copy)]
pub struct Weights<S: Simd> {
    /// 1 / |xi|^2.
    pub inverse_square: S::f32s,
    /// Times the sum of two moduli, e |xi|^2 and the deformed bond, this is the force of a slightly stretched bond.
    pub weight: S::f32s,
}

impl<S: Simd> Weights<S> {
    /// From the bits of the values.
    fn new(simd: S, inverse_square: u32, weights: &[u32]) -> Self {
        let lanes = |bits: &dyn Fn(u32) -> u32| S::f32s::from_fn(simd, |lane| f32::from_bits(bits(weights[lane])));
        Self {
            inverse_square: lanes(&|weight| if weight == 0 { 0 } else { inverse_square }),
            weight: lanes(&|weight| weight),
        }
    }
}

/// The bonds of one block at one offset.
#[derive(Clone, Copy)]
pub struct Bonds {
    /// In the layout's `weights`.
    pub weights: u32,
    /// In the layout's order of axes.
    pub xi: [f32; 3],
    /// From a lane's slot to its neighbour's.
    pub slot_step: i32,
    /// How many rows further on the bonds end, and how many cells further along that row.
    pub row_step: i32,
    pub class: u32,
    /// In the stencil.
    pub index: u32,
}

/// All the bonds of a block.
pub struct Pattern {
    pub bonds: Box<[Bonds]>,
    /// The same bonds for the unrolled kernel: for each of [`default_stencil::ROWS`], a group of the layout's `weights`, or a
    /// place past their end if that row has no bond.
    pub groups: [u32; default_stencil::ROWS.len()],
}

pub struct Layout<S: Simd> {
    pub simd: S,
    /// The body's axes, fastest first.
    pub axes: [usize; 3],
    pub dimension: usize,
    /// Sums of force that a block keeps: one for each distance along the row at which a bond can end.
    pub classes: usize,

    /// Blocks in a row, and rows in a layer.
    pub columns: usize,
    pub rows: usize,
    /// How many rows a bond can reach backwards and forwards, counting on through the layers.
    pub behind: usize,
    pub ahead: usize,
    pub particle_of_slot: Vec<u32>,
    pub slot_of_particle: Vec<u32>,
    pub pattern_of_block: Vec<u32>,
    pub patterns: Vec<Pattern>,
    /// In groups of `classes`, for the bonds that end in one row. Few groups differ, so they stay in the cache.
    pub weights: Vec<Weights<S>>,
}

impl<S: Simd> Layout<S> {
    pub fn new(simd: S, model: &Model) -> Self {
        let (body, width, units) = (&model.body, S::f32s::LEN, model.units());
        let axes = order_axes(body.grid.counts, body.grid.dimension, width);
        let [row, rows, layers] = axes.map(|axis| body.grid.counts[axis]);
        let row = row.next_multiple_of(width);
        let slot = |[i, j, k]: [i64; 3]| i + row as i64 * (j + rows as i64 * k);
        let slot_of = |particle| slot(axes.map(|axis| body.coordinates(particle)[axis] as i64)) as u32;
        let slot_of_particle: Vec<u32> = (0..body.particles()).map(slot_of).collect();
        let mut particle_of_slot = vec![NO_PARTICLE; row * rows * layers];
        slot_of_particle
            .iter()
            .enumerate()
            .for_each(|(particle, &slot)| particle_of_slot[slot as usize] = particle as u32);

        let offsets = body.stencil.offsets.iter().map(|offset| axes.map(|axis| offset[axis])).enumerate();
        let mut half: Vec<_> = offsets.filter(|&(_, offset)| default_stencil::is_forward(offset)).collect();
        half.sort_by_key(|&(_, [i, j, k])| (k, j, i));
        let classes = if half.iter().all(|&(_, offset)| default_stencil::has(offset)) {
            default_stencil::CLASSES
        } else {
            WIDE_CLASSES
        };
        let row_step = |[_, j, k]: [i64; 3]| j + rows as i64 * k;
        let reach =
            |sign: i64| half.iter().map(|&(_, offset)| sign * row_step(offset)).max().unwrap_or(0).max(0) as usize;

        // Patterns and groups are told apart by the bits of their weights.
        let (mut weights, mut known_groups) = (Vec::new(), HashMap::new());
        let mut new_pattern = |bits: &[u32]| {
            let (mut bonds, mut groups) = (Vec::new(), [NO_BONDS; default_stencil::ROWS.len()]);
            let present = half.iter().zip(bits.chunks(width)).filter(|(_, lanes)| lanes.iter().any(|&bits| bits != 0));
            for row in present.collect::<Vec<_>>().chunk_by(|((_, a), _), ((_, b), _)| a[1..] == b[1..]) {
                let mut group = vec![(0, vec![0; width]); classes];
                for &(&(index, [i, ..]), lanes) in row {
                    group[i as usize] = ((model.bonds[index].norm_squared().recip() as f32).to_bits(), lanes.to_vec());
                }
                let group = *known_groups.entry(group).or_insert_with_key(|group| {
                    weights
                        .extend(group.iter().map(|(inverse_square, lanes)| Weights::new(simd, *inverse_square, lanes)));
                    (weights.len() / classes - 1) as u32
                });
                for &(&(index, offset), _) in row {
                    let class = offset[0] as u32;
                    bonds.push(Bonds {
                        weights: group * classes as u32 + class,
                        xi: offset.map(|cells| cells as f32),
                        slot_step: slot(offset) as i32,
                        row_step: row_step(offset) as i32,
                        class,
                        index: index as u32,
                    });
                    if let Some(place) = default_stencil::ROWS.iter().position(|row| row[..] == offset[1..]) {
                        groups[place] = group;
                    }
                }
            }
            Pattern { bonds: bonds.into(), groups }
        };
        let (mut pattern_of_block, mut patterns, mut known) = (Vec::new(), Vec::new(), HashMap::new());
        for block in particle_of_slot.chunks(width) {
            let weight = |index: usize, particle: u32| {
                let other = (particle != NO_PARTICLE).then(|| body.neighbour(particle as usize, index)).flatten();
                let scale = units.modulus / (4.0 * units.force * model.bonds[index].norm().powi(3));
                other.map_or(0.0, |other| (model.stiffness(index, particle as usize, other) * scale) as f32)
            };
            let bits: Vec<u32> = half
                .iter()
                .flat_map(|&(index, _)| block.iter().map(move |&particle| weight(index, particle).to_bits()))
                .collect();
            pattern_of_block.push(*known.entry(bits).or_insert_with_key(|bits| {
                patterns.push(new_pattern(bits));
                patterns.len() as u32 - 1
            }));
        }
        Self {
            simd,
            axes,
            dimension: body.grid.dimension,
            classes,
            columns: row / width,
            rows,
            behind: reach(-1),
            ahead: reach(1),
            particle_of_slot,
            slot_of_particle,
            pattern_of_block,
            patterns,
            weights,
        }
    }

    pub fn blocks(&self) -> usize {
        self.pattern_of_block.len()
    }

    pub fn bonds(&self, block: usize) -> &[Bonds] {
        &self.patterns[self.pattern_of_block[block] as usize].bonds
    }

    /// The blocks on each side of a thread's own that it must also hold.
    pub fn halo(&self) -> usize {
        (self.behind + self.ahead) * self.columns
    }
}

/// The order that wastes the fewest lanes and keeps the layers in use small enough for the cache.
fn order_axes(counts: [usize; 3], dimension: usize, width: usize) -> [usize; 3] {
    let orders = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    let cost = |axes: &[usize; 3]| {
        let row = counts[axes[0]].next_multiple_of(width) as f64;
        let layer = if dimension == 3 { row * counts[axes[1]] as f64 } else { row };
        row / counts[axes[0]] as f64 * (1.0 + 0.1 * (layer / 400.0).ln_1p())
    };
    orders[..if dimension == 3 { 6 } else { 2 }]
        .iter()
        .copied()
        .min_by(|a, b| cost(a).total_cmp(&cost(b)))
        .unwrap_or(orders[0])
}
