//! The static kernel treats each bond as a linear spring, with a stiffness of its own in memory.
//!
//! Softening only changes those stiffnesses, so one short loop serves every law, surface rule and state of damage. Each
//! particle gathers its own force. It reads the stiffness of a bond that leads backwards from that bond's other end.

use crate::backend::cpu::default_stencil::unrolled;
use crate::backend::cpu::simd::{load, prefetch, window};
use crate::backend::cpu::slots::Slots;
use crate::body::Offset;
use crate::mechanics::Model;
use fearless_simd::prelude::*;

/// How far ahead the stiffnesses are asked for.
const PREFETCH_BYTES: usize = 4096;

/// A bond of the half of the stencil that leads forward in memory.
#[derive(Clone, Copy)]
pub struct Spring {
    /// In the stencil.
    pub index: usize,
    /// The shortest whole-number vector along the bond, in the layout's order of axes. A spring's force is its
    /// stiffness times this vector, times the dot product of this vector with the difference of its ends'
    /// displacements.
    pub along: [f32; 3],
    /// That dot product times this is the stretch.
    pub stretch_factor: f32,
    pub slot_step: usize,
}

/// The springs of one level. Stiffnesses are stored block by block, so a sweep reads them in order.
pub struct Springs<S: Simd> {
    simd: S,
    pub half: Vec<Spring>,
    /// Each stiffness, for moduli that sum to 1.
    pub unit_stiffness: Vec<S::f32s>,
    /// The blocks, with no bonds, that lie before the first and after the last.
    margin: usize,
    is_default: bool,
}

const fn is_forward([i, j, k]: Offset) -> bool {
    k > 0 || k == 0 && (j > 0 || j == 0 && i > 0)
}

/// The offset at a place in the box around the default stencil's forward half.
const fn offset(lane: usize, row: usize, layer: usize) -> Offset {
    [lane as i64 - 3, row as i64 - 3, layer as i64]
}

const fn is_in_default_half([i, j, k]: Offset) -> bool {
    is_forward([i, j, k]) && i * i + j * j + k * k <= 9
}

/// How many of the default stencil's forward bonds come before this one. Those within a layer come first.
const fn place_in_default_half([i, j, k]: Offset) -> usize {
    let (mut at, mut count) = (0, 0);
    while at < (i + 3) + 7 * ((j + 3) + 7 * k) {
        count += is_in_default_half([at % 7 - 3, at / 7 % 7 - 3, at / 49]) as usize;
        at += 1;
    }
    count
}

const fn shortest_along([i, j, k]: Offset) -> [f32; 3] {
    let mut divisor = 6;
    while i % divisor != 0 || j % divisor != 0 || k % divisor != 0 {
        divisor -= 1;
    }
    [(i / divisor) as f32, (j / divisor) as f32, (k / divisor) as f32]
}

impl<S: Simd> Springs<S> {
    pub fn new(simd: S, model: &Model, slots: &Slots) -> Self {
        let offsets = model.system.stencil.offsets.iter().map(|offset| slots.reordered(offset)).enumerate();
        let mut forward: Vec<(usize, Offset)> = offsets.filter(|bond| is_forward(bond.1)).collect();
        forward.sort_by_key(|&(_, [i, j, k])| (k, j, i));
        let reach = forward.iter().map(|bond| bond.1[0]).fold(0, i64::max) as usize;
        let spring = |&(index, offset): &(usize, Offset)| {
            let along = shortest_along(offset);
            let length = along.iter().map(|part| f64::from(part * part)).sum::<f64>().sqrt();
            Spring {
                index,
                along,
                stretch_factor: (length * model.directions[index].1).recip() as f32,
                slot_step: slots.step(offset) as usize,
            }
        };
        let half: Vec<Spring> = forward.iter().map(spring).collect();
        let margin = slots.margin;
        let mut springs = Self {
            simd,
            unit_stiffness: vec![S::f32s::splat(simd, 0.0); (slots.blocks() + 2 * margin) * half.len()],
            is_default: forward.len() == place_in_default_half([3, 3, 3 * (slots.dimension as i64 - 2)])
                && forward.iter().all(|bond| is_in_default_half(bond.1))
                // In a body thinner than the horizon, a bond that leads forward in space may lead backward in memory.
                && slots.counts[..slots.dimension - 1].iter().all(|&count| count > reach),
            half,
            margin,
        };
        springs.fill(model, slots);
        springs
    }

    fn fill(&mut self, model: &Model, slots: &Slots) {
        let unit = |spring: &Spring| {
            let squared_length: f32 = spring.along.iter().map(|part| part * part).sum();
            0.5 * model.constants.stiffness[spring.index]
                / (model.directions[spring.index].1 * f64::from(squared_length))
        };
        let units: Vec<f64> = self.half.iter().map(unit).collect();
        for (particle, &slot) in slots.slot_of_particle.iter().enumerate() {
            let (block, lane) = (slot as usize / S::f32s::LEN, slot as usize % S::f32s::LEN);
            let (first, weights) = (self.place(block, 0), &model.system.family(particle).weights);
            for (at, (spring, unit)) in self.half.iter().zip(&units).enumerate() {
                self.unit_stiffness[first + at][lane] = (unit * weights[spring.index]) as f32;
            }
        }
    }

    /// Where the stiffnesses of a block's bonds at one of the `half` offsets lie.
    #[inline(always)]
    pub fn place(&self, block: usize, spring: usize) -> usize {
        (self.margin + block) * self.half.len() + spring
    }

    /// The forces on the blocks from `first` on, in one plane for each axis. `u` holds whole planes between two
    /// margins.
    pub fn sweep(
        &self,
        slots: &Slots,
        stiffness: &[S::f32s],
        u: &[S::f32s],
        first: usize,
        forces: &mut [&mut [S::f32s]],
    ) {
        self.simd.vectorize(
            #[inline(always)]
            || match slots.dimension {
                2 => self.sweep_as::<2>(slots, stiffness, u, first, forces),
                _ => self.sweep_as::<3>(slots, stiffness, u, first, forces),
            },
        );
    }

    #[inline(always)]
    fn sweep_as<const D: usize>(
        &self,
        slots: &Slots,
        stiffness: &[S::f32s],
        u: &[S::f32s],
        first: usize,
        forces: &mut [&mut [S::f32s]],
    ) {
        let (blocks, margin, columns, rows) = (slots.blocks(), slots.margin, slots.columns, slots.counts[1]);
        let zero = S::f32s::splat(self.simd, 0.0);
        for at in 0..forces[0].len() {
            let mut block = Block::<S, D> { u, stiffness, places: [0; D], own: [zero; D], force: [zero; D] };
            for axis in 0..D {
                block.places[axis] = margin + axis * blocks + first + at;
                block.own[axis] = u[block.places[axis]];
            }
            if self.is_default {
                block.gather_default_stencil(columns, rows);
            } else {
                block.gather_any_stencil(&self.half);
            }
            for axis in 0..D {
                forces[axis][at] = block.force[axis];
            }
        }
    }
}

/// One block's view of the sweep.
struct Block<'a, S: Simd, const D: usize> {
    u: &'a [S::f32s],
    stiffness: &'a [S::f32s],
    /// The block's index in each axis's plane.
    places: [usize; D],
    own: [S::f32s; D],
    force: [S::f32s; D],
}

impl<S: Simd, const D: usize> Block<'_, S, D> {
    /// The dot product of `along` with the motion of the far ends. Where `along` is a `CONSTANT`, its zeros and ones
    /// cost nothing.
    #[inline(always)]
    fn elongation<const CONSTANT: bool>(&self, far: [S::f32s; D], along: [f32; 3]) -> S::f32s {
        let leading = if !CONSTANT || along[0].abs() == 1.0 {
            0
        } else if along[1].abs() == 1.0 {
            1
        } else {
            D - 1
        };
        let mut sum = (far[leading] - self.own[leading]) * along[leading];
        for axis in 0..D {
            if axis != leading && !(CONSTANT && along[axis] == 0.0) {
                sum = (far[axis] - self.own[axis]).mul_add(along[axis], sum);
            }
        }
        sum
    }

    /// Adds the forces of the two bonds along one line.
    #[inline(always)]
    fn pull<const CONSTANT: bool>(&mut self, along: [f32; 3], far: [[S::f32s; D]; 2], stiffness: [S::f32s; 2]) {
        let behind = self.elongation::<CONSTANT>(far[1], along) * stiffness[1];
        let tension = self.elongation::<CONSTANT>(far[0], along).mul_add(stiffness[0], behind);
        for axis in 0..D {
            if !(CONSTANT && along[axis] == 0.0) {
                self.force[axis] = tension.mul_add(along[axis], self.force[axis]);
            }
        }
    }

    #[inline(always)]
    fn gather_any_stencil(&mut self, half: &[Spring]) {
        let width = S::f32s::LEN;
        for (at, spring) in half.iter().enumerate() {
            let mut far = [self.own; 2];
            for axis in 0..D {
                far[0][axis] = load::<S>(self.u, (self.places[axis] * width).wrapping_add(spring.slot_step));
                far[1][axis] = load::<S>(self.u, (self.places[axis] * width).wrapping_sub(spring.slot_step));
            }
            let stiffness = |block: usize| self.stiffness[block * half.len() + at];
            let start = (self.places[0] * width).wrapping_sub(spring.slot_step);
            let behind = window::<S>(stiffness(start / width), stiffness(start / width + 1), start % width);
            self.pull::<false>(spring.along, far, [stiffness(self.places[0]), behind]);
        }
    }

    /// The springs of the default stencil.
    const SPRINGS: usize = place_in_default_half([3, 3, 3 * (D as i64 - 2)]);

    /// The same, written out for the default stencil. The bonds that end in one row share their bounds checks.
    #[inline(always)]
    fn gather_default_stencil(&mut self, columns: usize, rows: usize) {
        for at in (0..Self::SPRINGS).step_by(64 / size_of::<S::f32s>()) {
            prefetch(self.stiffness, self.places[0] * Self::SPRINGS + PREFETCH_BYTES / size_of::<S::f32s>() + at);
        }
        unrolled!(K in [0 1 2 3] {
            unrolled!(ROW in [0 1 2 3 4 5 6] {
                self.gather_row::<ROW, K>(columns, rows);
            });
        });
    }

    /// The bonds that end `ROW - 3` rows and `K` layers further on, and their opposites.
    #[inline(always)]
    fn gather_row<const ROW: usize, const K: usize>(&mut self, columns: usize, rows_in_layer: usize) {
        if const { (D == 3 || K == 0) && (is_in_default_half(offset(3, ROW, K)) || ROW == 3 && K == 0) } {
            let width = S::f32s::LEN;
            let step = (ROW + K * rows_in_layer - 3) * columns;
            // Each of these holds three blocks, with the one in the same column in the middle.
            let mut rows = [[self.u; D]; 2];
            for axis in 0..D {
                rows[0][axis] = &self.u[self.places[axis] + step - 1..][..3];
                rows[1][axis] = &self.u[self.places[axis] - step - 1..][..3];
            }
            let behind = &self.stiffness[(self.places[0] - step - 1) * Self::SPRINGS..][..3 * Self::SPRINGS];
            let own = &self.stiffness[self.places[0] * Self::SPRINGS..][..Self::SPRINGS];
            unrolled!(LANE in [0 1 2 3 4 5 6] {
                if const { is_in_default_half(offset(LANE, ROW, K)) } {
                    let start = width + 3 - LANE;
                    let mut far = [self.own; 2];
                    for axis in 0..D {
                        far[0][axis] = load::<S>(rows[0][axis], width + LANE - 3);
                        far[1][axis] = load::<S>(rows[1][axis], start);
                    }
                    let spring = const { place_in_default_half(offset(LANE, ROW, K)) };
                    let place = start / width * Self::SPRINGS + spring;
                    let behind = window::<S>(behind[place], behind[place + Self::SPRINGS], start % width);
                    self.pull::<true>(const { shortest_along(offset(LANE, ROW, K)) }, far, [own[spring], behind]);
                }
            });
        }
    }
}
