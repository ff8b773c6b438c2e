//! The blocks whose bonds are followed one by one, because one of them has neared softening.

use super::layout::{Layout, Weights};
use super::simd::exp2;
use crate::material::{Properties, Softening};
use crate::mechanics::Model;
use fearless_simd::prelude::*;

/// While |e| is below this, s / (1 + s) is taken as e / 2, which is right to 0.075 % at worst and needs no root.
/// e itself is exact, so rotations of any size give no force.
pub const SMALL: f32 = 1e-3;

/// What each step reads of a block's bonds at one offset.
#[derive(Clone, Copy)]
pub struct Spring<S: Simd> {
    /// The intact stiffness times 1 - d.
    pub stiffness: S::f32s,
    /// Up to this e nothing changes and the short cut holds.
    pub threshold: S::f32s,
}

/// What is read only while those bonds soften.
#[derive(Clone, Copy)]
pub struct Damage<S: Simd> {
    /// The largest stretch so far, and at least `onset`.
    pub largest: S::f32s,
    pub onset: S::f32s,
    /// 1 / (sc - s0).
    inverse_span: S::f32s,
    intact: S::f32s,
}

/// One of each for every offset of the block's pattern. They lie apart so that a step brings only the first into the cache.
#[derive(Clone)]
pub struct Tracked<S: Simd> {
    pub springs: Box<[Spring<S>]>,
    pub damage: Box<[Damage<S>]>,
}

/// [`Softening`] in f32, with the decay as a power of 2.
#[derive(Clone, Copy)]
pub struct Branch {
    weight: f32,
    exponent: f32,
    kink: f32,
    lines: [[f32; 2]; 2],
}

impl From<Softening> for Branch {
    fn from(Softening { weight, decay, kink, lines }: Softening) -> Self {
        let (exponent, lines) = (-decay * std::f64::consts::LOG2_E, lines.map(|line| line.map(|value| value as f32)));
        Self { weight: weight as f32, exponent: exponent as f32, kink: kink as f32, lines }
    }
}

impl<S: Simd> Damage<S> {
    #[inline(always)]
    pub fn soften(&mut self, simd: S, stretch: S::f32s, branch: &Branch) -> Spring<S> {
        let splat = |value| S::f32s::splat(simd, value);
        let largest = self.largest.max(stretch);
        let z = ((largest - self.onset) * self.inverse_span).min(1.0);
        let [[first, steep], [second, shallow]] = branch.lines;
        let line = z.simd_lt(branch.kink).select(z.mul_add(-steep, first), z.mul_add(-shallow, second));
        let force = exp2::<S>(z * branch.exponent).mul_add(branch.weight, line);
        let holds = z.simd_lt(1.0);
        self.largest = largest;
        Spring {
            stiffness: holds.select(self.intact * self.onset / largest * force, splat(0.0)),
            threshold: holds.select((largest * (largest + 2.0)).min(SMALL), splat(f32::MAX)),
        }
    }
}

pub struct Tracker<'a, S: Simd> {
    layout: &'a Layout<S>,
    model: &'a Model,
    properties: &'a [Properties],
    /// For each of a slab's blocks.
    pub blocks: Vec<Option<Box<Tracked<S>>>>,
}

impl<'a, S: Simd> Tracker<'a, S> {
    pub fn new(layout: &'a Layout<S>, model: &'a Model, properties: &'a [Properties], blocks: usize) -> Self {
        Self { layout, model, properties, blocks: vec![None; blocks] }
    }

    /// Starts to follow the slab's block `index`, which is the layout's `block`.
    #[cold]
    #[inline(never)]
    pub fn begin(&mut self, index: usize, block: usize) -> &mut Tracked<S> {
        let (layout, width, unit) = (self.layout, S::f32s::LEN, self.model.units().modulus);
        let (zero, one) = (S::f32s::splat(layout.simd, 0.0), S::f32s::splat(layout.simd, 1.0));
        let states = layout.bonds(block).iter().map(|bonds| {
            let (mut intact, mut threshold, mut onset, mut inverse_span) = (zero, one, one, one);
            let Weights { inverse_square, weight } = layout.weights[bonds.weights as usize];
            for lane in (0..width).filter(|&lane| weight[lane] != 0.0) {
                let slot = block * width + lane;
                let end = |slot: usize| &self.properties[layout.particle_of_slot[slot] as usize];
                let bond = end(slot).mean(end(slot.wrapping_add_signed(bonds.slot_step as isize)));
                let (start, span) = self.model.constants.law.range(&bond);
                intact[lane] = weight[lane] / inverse_square[lane] * (2.0 * bond.modulus / unit) as f32;
                threshold[lane] = SMALL.min((start * (2.0 + start)) as f32);
                (onset[lane], inverse_span[lane]) = (start as f32, span.recip() as f32);
            }
            (Spring { stiffness: intact, threshold }, Damage { largest: onset, onset, inverse_span, intact })
        });
        let (springs, damage): (Vec<_>, Vec<_>) = states.unzip();
        self.blocks[index].insert(Box::new(Tracked { springs: springs.into(), damage: damage.into() }))
    }
}
