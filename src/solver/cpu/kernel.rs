//! One time step of a slab: bond forces and integration in a single sweep.
//!
//! Reactions go to a ring that holds only the layers within a horizon of the sweep. A bond that ends r cells further
//! along its row adds to the r-th of a block's sums at its own lane, so every access to the ring is aligned. The sums
//! are moved into place once, when the block is integrated.

use super::lanes::{Planes, exp2, shifted};
use super::layout::Bonds;
use super::slab::Slab;
use crate::material::Softening;
use fearless_simd::prelude::*;

/// While |e| is below this, s / (1 + s) is taken as e / 2, which is right to 0.075 % at worst and needs no root.
/// e itself is exact, so rotations of any size give no force.
pub const SMALL: f32 = 1e-3;

/// The state of the bonds of one block at one offset. A block gets these when one of its bonds nears softening.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Tracked<S: Simd> {
    /// `intact` times 1 - d.
    pub stiffness: S::f32s,
    /// Up to this e nothing changes and the short cut holds.
    pub threshold: S::f32s,
    /// The largest stretch so far, and at least `onset`.
    pub largest: S::f32s,
    pub onset: S::f32s,
    /// 1 / (sc - s0).
    pub inverse_span: S::f32s,
    pub intact: S::f32s,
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

/// v = keep v + kick a, then u = u + drift v.
#[derive(Clone, Copy)]
pub struct Step {
    pub keep: f32,
    pub kick: f32,
    pub drift: f32,
}

/// One block's view of the sweep. `D` is the dimension, and `N` is one more.
struct Block<'a, S: Simd, const D: usize, const N: usize> {
    simd: S,
    /// Displacements, then the modulus.
    planes: Planes<'a, S, N>,
    own: [S::f32s; N],
    slot: usize,
    ring: &'a mut [S::f32s],
    ring_mask: usize,
    ring_place: usize,
    force: [S::f32s; D],
}

impl<S: Simd, const D: usize, const N: usize> Block<'_, S, D, N> {
    /// The growth of the squared length, which is e |xi|^2; the deformed bonds; and the far ends' moduli.
    #[inline(always)]
    fn deform(&self, bonds: &Bonds<S>) -> (S::f32s, [S::f32s; D], S::f32s) {
        let other = self.planes.load(self.slot.wrapping_add_signed(bonds.slot_step as isize));
        let (mut deformed, mut growth) = (self.force, self.force[0]);
        for axis in 0..D {
            let eta = other[axis] - self.own[axis];
            deformed[axis] = eta + bonds.xi[axis];
            let sum = eta + bonds.twice_xi[axis];
            growth = if axis == 0 { eta * sum } else { eta.mul_add(sum, growth) };
        }
        (growth, deformed, other[D])
    }

    #[inline(always)]
    fn pull(&mut self, bonds: &Bonds<S>, scale: S::f32s, deformed: [S::f32s; D]) {
        let at = self.ring_place.wrapping_add_signed(bonds.ring_step as isize) & self.ring_mask;
        let reactions = &mut self.ring[at..][..D];
        for axis in 0..D {
            self.force[axis] = scale.mul_add(deformed[axis], self.force[axis]);
            reactions[axis] = (-scale).mul_add(deformed[axis], reactions[axis]);
        }
    }

    /// Adds the forces of intact bonds, or takes them back. Says whether they were all below `threshold` and small.
    #[inline(always)]
    fn intact<const UNDO: bool>(&mut self, pattern: &[Bonds<S>], threshold: S::f32s) -> bool {
        // Read as unsigned integers, negative floats lie above all positive ones. So one maximum of e + SMALL guards both ends.
        let mut most = S::u32s::splat(self.simd, 0);
        for bonds in pattern {
            let (growth, deformed, modulus) = self.deform(bonds);
            most = most.max(growth.mul_add(bonds.inverse_square, SMALL).bitcast::<S::u32s>());
            let scale = growth * ((self.own[D] + modulus) * bonds.weight);
            self.pull(bonds, if UNDO { -scale } else { scale }, deformed);
        }
        !most.simd_ge((threshold + SMALL).bitcast::<S::u32s>()).any_true()
    }

    #[inline(always)]
    fn tracked(&mut self, pattern: &[Bonds<S>], states: &mut [Tracked<S>], branch: &Branch) {
        for (bonds, state) in pattern.iter().zip(states) {
            let (growth, deformed, _) = self.deform(bonds);
            let e = growth * bonds.inverse_square;
            let scale = if (e.simd_gt(state.threshold) | e.simd_lt(-SMALL)).any_true() {
                let ratio = (e + 1.0).max(1e-12).sqrt();
                let inverse = S::f32s::splat(self.simd, 1.0) / ratio.mul_add(ratio, ratio);
                state.soften(self.simd, e * ratio * inverse, branch);
                (e + e) * inverse * state.stiffness
            } else {
                e * state.stiffness
            };
            self.pull(bonds, scale, deformed);
        }
    }
}

impl<S: Simd> Tracked<S> {
    #[inline(always)]
    fn soften(&mut self, simd: S, stretch: S::f32s, branch: &Branch) {
        let splat = |value| S::f32s::splat(simd, value);
        let largest = self.largest.max(stretch);
        let z = ((largest - self.onset) * self.inverse_span).min(1.0);
        let [[first, steep], [second, shallow]] = branch.lines;
        let line = z.simd_lt(branch.kink).select(z.mul_add(-steep, first), z.mul_add(-shallow, second));
        let force = exp2::<S>(z * branch.exponent).mul_add(branch.weight, line);
        let holds = z.simd_lt(1.0);
        self.largest = largest;
        self.stiffness = holds.select(self.intact * self.onset / largest * force, splat(0.0));
        self.threshold = holds.select((largest * (largest + 2.0)).min(SMALL), splat(f32::MAX));
    }
}

impl<S: Simd> Slab<'_, S> {
    pub fn sweep(&mut self, step: Step) {
        match (self.layout.dimension, self.layout.classes) {
            (2, 4) => self.sweep_as::<2, 3, 4>(step),
            (2, _) => self.sweep_as::<2, 3, 7>(step),
            (_, 4) => self.sweep_as::<3, 4, 4>(step),
            _ => self.sweep_as::<3, 4, 7>(step),
        }
    }

    /// `C` is the layout's number of classes.
    fn sweep_as<const D: usize, const N: usize, const C: usize>(&mut self, step: Step) {
        let simd = self.layout.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                let mut carries = [[S::f32s::splat(simd, 0.0); D]; C];
                let lag = self.layout.behind;
                for block in 0..self.held.len() + lag {
                    if self.pulled.contains(&block) {
                        self.bond_force::<D, N, C>(block);
                    }
                    if block >= lag {
                        self.integrate::<D, C>(block - lag, &mut carries, step);
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn bond_force<const D: usize, const N: usize, const C: usize>(&mut self, index: usize) {
        let (simd, pattern) = (self.layout.simd, self.layout.pattern(self.held.start + index));
        let mut planes = [&self.moduli.0[..]; N];
        for axis in 0..D {
            planes[axis] = &self.displacements[axis].0;
        }
        let (planes, slot, ring_place) = (Planes::<S, N>::new(planes), index * S::f32s::LEN, index * C * D);
        let force = [S::f32s::splat(simd, 0.0); D];
        // With its length stated here, the ring needs no bounds check for each bond.
        let ring_mask = self.ring_mask as u32 as usize;
        let ring = &mut self.ring[..ring_mask + D];
        let mut block = Block { simd, planes, own: planes.load(slot), slot, ring, ring_mask, ring_place, force };
        let threshold = self.thresholds.0[index];
        if !self.tracker.follows(index) && !block.intact::<false>(pattern, threshold) {
            block.intact::<true>(pattern, threshold);
            self.tracker.begin(index, self.held.start + index);
        }
        if let Some(states) = self.tracker.states(index) {
            block.tracked(pattern, states, &self.branch);
        }
        let sums = &mut block.ring[ring_place & ring_mask..][..D];
        for axis in 0..D {
            sums[axis] += block.force[axis];
        }
    }

    #[inline(always)]
    fn integrate<const D: usize, const C: usize>(&mut self, block: usize, carries: &mut [[S::f32s; D]; C], step: Step) {
        let zero = S::f32s::splat(self.layout.simd, 0.0);
        let mut force = [zero; D];
        // Horner's rule: each pass moves the sum so far one lane on, and adds the next class.
        for class in (0..C).rev() {
            let sums = &mut self.ring[((block * C + class) * D) & self.ring_mask..][..D];
            for axis in 0..D {
                let sum = std::mem::replace(&mut sums[axis], zero);
                let before = std::mem::replace(&mut carries[class][axis], force[axis]);
                force[axis] = if class + 1 == C { sum } else { sum + shifted::<S>(before, force[axis]) };
            }
        }
        if self.owned.contains(&block) {
            let kick = self.inverse_masses.0[block] * step.kick;
            for axis in 0..D {
                let (u, v) = (&mut self.displacements[axis].0[block], &mut self.velocities[axis].0[block]);
                *v = force[axis].mul_add(kick, *v * step.keep);
                *u = v.mul_add(step.drift, *u);
            }
        }
    }
}
