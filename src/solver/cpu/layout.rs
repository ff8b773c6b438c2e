//! How a body lies in memory for SIMD, and the bonds of each block of it.
//!
//! Cells lie in rows that are padded to whole vectors. A block is one vector of neighbouring cells. Its bonds at one
//! offset all end in another run of neighbouring cells, so they are loaded without a gather. Blocks with the same
//! bonds share one pattern, and an intact bond has no memory of its own.

use super::usual;
use crate::solver::Model;
use fearless_simd::prelude::*;
use std::collections::HashMap;
use std::ops::Range;

pub const NO_PARTICLE: u32 = u32::MAX;
pub const UNUSUAL: u32 = u32::MAX;

/// The bonds of one block at one offset. Lanes that have none hold zeros.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Bonds<S: Simd> {
    /// 1 / |xi|^2.
    pub inverse_square: S::f32s,
    /// Times the sum of two moduli, e |xi|^2 and the deformed bond, this is the force of a slightly stretched bond.
    pub weight: S::f32s,
    /// In the layout's order of axes.
    pub xi: [f32; 3],

    /// From a lane's slot to its neighbour's.
    pub slot_step: i32,
    /// From the block's place in the ring of forces to where the reactions go.
    pub ring_step: i32,
    /// In the stencil.
    pub index: u32,
    /// In the default stencil, or [`UNUSUAL`] if the stencil is wider than that.
    pub place: u32,
}

pub struct Layout<S: Simd> {
    pub simd: S,
    /// The body's axes, fastest first.
    pub axes: [usize; 3],
    pub dimension: usize,
    /// Sums of force that a block keeps: one for each distance along the row at which a bond can end.
    pub classes: usize,
    /// How many blocks a bond can reach backwards and forwards.
    pub behind: usize,
    pub ahead: usize,
    pub particle_of_slot: Vec<u32>,
    pub slot_of_particle: Vec<u32>,
    /// Each block's range of `bonds`.
    pub patterns: Vec<Range<u32>>,
    pub bonds: Vec<Bonds<S>>,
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

        // Each pair is visited once, from the end that lies earlier in its row.
        let offsets = body.stencil.offsets.iter().map(|offset| axes.map(|axis| offset[axis])).enumerate();
        let mut half: Vec<_> = offsets.filter(|&(_, [i, j, k])| (i, k, j) > (0, 0, 0)).collect();
        half.sort_by_key(|&(_, [i, j, k])| (k, j, i));
        let classes = if half.iter().all(|(_, offset)| offset[0] < 4) { 4 } else { 7 };
        let dimension = body.grid.dimension;
        let place = |offset| (0..usual::count(dimension)).position(|place| usual::offset(dimension, place) == offset);
        let is_usual = half.iter().all(|&(_, offset)| place(offset).is_some());
        let block_step = |[_, j, k]: [i64; 3]| slot([0, j, k]) / width as i64;
        let reach =
            |sign: i64| half.iter().map(|&(_, offset)| sign * block_step(offset)).max().unwrap_or(0).max(0) as usize;

        let (mut patterns, mut bonds, mut known) = (Vec::new(), Vec::new(), HashMap::new());
        for block in particle_of_slot.chunks(width) {
            let weight = |index: usize, particle: u32| {
                let other = (particle != NO_PARTICLE).then(|| body.neighbour(particle as usize, index)).flatten();
                let scale = units.modulus / (4.0 * units.force * model.bonds[index].norm().powi(3));
                other.map_or(0.0, |other| (model.stiffness(index, particle as usize, other) * scale) as f32)
            };
            let weights: Vec<u32> = half
                .iter()
                .flat_map(|&(index, _)| block.iter().map(move |&particle| weight(index, particle).to_bits()))
                .collect();
            let pattern = known.entry(weights).or_insert_with_key(|weights| {
                let start = bonds.len() as u32;
                for (&(index, offset), lanes) in
                    half.iter().zip(weights.chunks(width)).filter(|(_, lanes)| lanes.iter().any(|&bits| bits != 0))
                {
                    let inverse_square = model.bonds[index].norm_squared().recip() as f32;
                    bonds.push(Bonds {
                        inverse_square: S::f32s::from_fn(
                            simd,
                            |lane| if lanes[lane] == 0 { 0.0 } else { inverse_square },
                        ),
                        weight: S::f32s::from_fn(simd, |lane| f32::from_bits(lanes[lane])),
                        xi: offset.map(|cells| cells as f32),

                        slot_step: slot(offset) as i32,
                        ring_step: (block_step(offset) * classes + offset[0]) as i32,
                        index: index as u32,
                        place: place(offset).filter(|_| is_usual).map_or(UNUSUAL, |place| place as u32),
                    });
                }
                start..bonds.len() as u32
            });
            patterns.push(pattern.clone());
        }
        let (behind, ahead, classes) = (reach(-1), reach(1), classes as usize);
        Self { simd, axes, dimension, classes, behind, ahead, particle_of_slot, slot_of_particle, patterns, bonds }
    }

    pub fn blocks(&self) -> usize {
        self.patterns.len()
    }

    pub fn pattern(&self, block: usize) -> &[Bonds<S>] {
        &self.bonds[self.patterns[block].start as usize..self.patterns[block].end as usize]
    }

    /// The blocks on each side of a thread's own that it must also hold.
    pub fn halo(&self) -> usize {
        self.behind + self.ahead + 2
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
