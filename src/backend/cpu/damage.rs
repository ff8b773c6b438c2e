//! Holds the damage state of the blocks whose bonds are tracked one by one, because one of them has neared softening.

use super::layout::{Layout, Weights};
use super::simd::exp2;
use crate::material::{BondLaw, Properties, Softening};
use crate::mechanics::cohesive::Onsets;
use crate::mechanics::{Model, Softened};
use fearless_simd::prelude::*;

/// While |e| is below this, s / (1 + s) is taken as e / 2, which is right to 0.075 % at worst and needs no root.
/// e itself is exact, so rotations of any size give no force.
pub const SMALL: f32 = 1e-3;

/// The s0 of a bond that cannot soften. No stretch comes near it.
const NEVER: f32 = 1e9;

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
    pub intact: S::f32s,
}

/// One of each for every offset of the block's pattern. They lie apart so that a step brings only the first into the
/// cache.
#[derive(Clone)]
pub struct Tracked<S: Simd> {
    pub springs: Box<[Spring<S>]>,
    pub damage: Box<[Damage<S>]>,
}

/// [`Softening`] in f32, with the decay as a power of 2.
#[derive(Clone, Copy)]
pub struct Branch {
    weight: f32,
    cubic: f32,
    exponent: f32,
    kink: f32,
    lines: [[f32; 2]; 2],
    /// A softened bond has its whole stiffness in compression.
    pub closes: bool,
}

impl From<&BondLaw> for Branch {
    fn from(law: &BondLaw) -> Self {
        let Softening { weight, cubic, decay, kink, lines } = law.softening;
        Self {
            weight: weight as f32,
            cubic: cubic as f32,
            exponent: (-decay * std::f64::consts::LOG2_E) as f32,
            kink: kink as f32,
            lines: lines.map(|line| line.map(|value| value as f32)),
            closes: law.cohesive,
        }
    }
}

impl<S: Simd> Damage<S> {
    /// Intact bonds that have no softening range yet.
    #[inline(always)]
    pub fn new(simd: S, intact: S::f32s) -> Self {
        let never = S::f32s::splat(simd, NEVER);
        Self { largest: never, onset: never, inverse_span: S::f32s::splat(simd, 1.0), intact }
    }

    /// Gives a lane its s0 and sc - s0, or takes them away, unless its bond has started to soften. Says whether it did.
    #[inline(always)]
    pub fn set_range(&mut self, lane: usize, range: impl FnOnce() -> Option<(f64, f64)>) -> bool {
        let is_intact = self.largest[lane] <= self.onset[lane];
        if is_intact {
            let (onset, span) = range().unwrap_or((NEVER.into(), 1.0));
            self.onset[lane] = onset as f32;
            self.largest[lane] = onset as f32;
            self.inverse_span[lane] = span.recip() as f32;
        }
        is_intact
    }

    #[inline(always)]
    pub fn any_softened(&self) -> bool {
        self.largest.simd_gt(self.onset).any_true()
    }

    pub fn softened(&self, lane: usize) -> Option<Softened> {
        let range = Some((self.onset[lane], self.inverse_span[lane].recip()));
        // A lane with no bond in it can be stretched past any limit too.
        (self.largest[lane] > self.onset[lane] && self.intact[lane] != 0.0)
            .then_some(Softened { largest: self.largest[lane], range })
    }

    /// The intact stiffness times 1 - d, were `largest` the largest stretch so far; and where the bonds still hold.
    #[inline(always)]
    pub fn secant(&self, simd: S, largest: S::f32s, branch: &Branch) -> (S::f32s, S::mask32s) {
        let z = ((largest - self.onset) * self.inverse_span).min(1.0);
        let [[first, steep], [second, shallow]] = branch.lines;
        let mut force = z.simd_lt(branch.kink).select(z.mul_add(-steep, first), z.mul_add(-shallow, second));
        if branch.weight != 0.0 {
            force = exp2::<S>(z * branch.exponent).mul_add((z * z).mul_add(z * branch.cubic, branch.weight), force);
        }
        let holds = z.simd_lt(1.0);
        (holds.select(self.intact * self.onset / largest * force, S::f32s::splat(simd, 0.0)), holds)
    }

    #[inline(always)]
    pub fn soften(&mut self, simd: S, stretch: S::f32s, branch: &Branch) -> Spring<S> {
        self.largest = self.largest.max(stretch);
        let (stiffness, holds) = self.secant(simd, self.largest, branch);
        let threshold = (self.largest * (self.largest + 2.0)).min(SMALL);
        Spring { stiffness, threshold: holds.select(threshold, S::f32s::splat(simd, f32::MAX)) }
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
        let layout = self.layout;
        let (simd, law) = (layout.simd, &self.model.constants.law);
        let unit = self.model.units().modulus;
        let state = |bonds: &super::layout::Bonds| {
            let mut damage = Damage::new(simd, S::f32s::splat(simd, 0.0));
            let mut threshold = S::f32s::splat(simd, 1.0);
            let Weights { inverse_square, weight } = layout.weights[bonds.weights as usize];
            for lane in (0..S::f32s::LEN).filter(|&lane| weight[lane] != 0.0) {
                let slot = block * S::f32s::LEN + lane;
                let end = |slot: usize| &self.properties[layout.slots.particle_of_slot[slot] as usize];
                let bond = end(slot).mean(end(slot.wrapping_add_signed(bonds.slot_step as isize)));
                let range = (!law.cohesive).then(|| law.range(&bond));
                damage.intact[lane] = weight[lane] / inverse_square[lane] * (2.0 * bond.modulus / unit) as f32;
                damage.set_range(lane, || range);
                threshold[lane] = range.map_or(SMALL, |(onset, _)| SMALL.min((onset * (2.0 + onset)) as f32));
            }
            (Spring { stiffness: damage.intact, threshold }, damage)
        };
        let (springs, damage): (Vec<_>, Vec<_>) = layout.bonds(block).iter().map(state).unzip();
        self.blocks[index].insert(Box::new(Tracked { springs: springs.into(), damage: damage.into() }))
    }

    pub fn any_softened(&self) -> bool {
        self.blocks.iter().flatten().any(|tracked| tracked.damage.iter().any(Damage::any_softened))
    }

    /// Gives the bonds their new ranges under the cohesive law. The slab must hold the whole body.
    #[inline(always)]
    pub fn follow(&mut self, onsets: &Onsets) {
        let (layout, stencil) = (self.layout, &self.model.system.stencil);
        onsets.for_changed_bonds(|i, index, j| {
            let is_forward = super::default_stencil::is_forward(layout.slots.reordered(&stencil.offsets[index]));
            let (near, visited) = if is_forward { (i, index) } else { (j, stencil.opposite(index)) };
            let slot = layout.slots.slot_of_particle[near] as usize;
            let (block, lane) = (slot / S::f32s::LEN, slot % S::f32s::LEN);
            let place = layout.bonds(block).iter().position(|bonds| bonds.index as usize == visited);
            let place = place.expect("a bond is in the pattern of its near end");
            let tracked = match &mut self.blocks[block] {
                Some(tracked) => tracked,
                None => self.begin(block, block),
            };
            if tracked.damage[place].set_range(lane, || onsets.range(i, index, j)) {
                let onset = tracked.damage[place].onset[lane];
                tracked.springs[place].threshold[lane] = SMALL.min(onset * (2.0 + onset));
            }
        });
    }
}
