//! One time step of a slab: bond forces and integration in a single sweep.
//!
//! Reactions go to a ring that holds only the layers within a horizon of the sweep. A bond that ends r cells further
//! along its row adds to the r-th of a block's sums at its own lane, so every access to the ring is aligned. The sums
//! are moved into place once, when the block is integrated.

use super::lanes::{Planes, exp2, shifted};
use super::layout::Bonds;
use super::slab::Slab;
use super::usual::{self, for_each_place};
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
    ring: &'a mut [[S::f32s; D]],
    ring_mask: usize,
    ring_place: usize,
    force: [S::f32s; D],
    /// The largest e + SMALL so far. Read as unsigned integers, negative floats lie above all positive ones, so this one
    /// maximum guards both ends of the range.
    most: S::u32s,
}

impl<'a, S: Simd, const D: usize, const N: usize> Block<'a, S, D, N> {
    #[inline(always)]
    fn new(
        simd: S,
        planes: Planes<'a, S, N>,
        slot: usize,
        ring: &'a mut [[S::f32s; D]],
        ring_mask: usize,
        ring_place: usize,
    ) -> Self {
        let (force, most) = ([S::f32s::splat(simd, 0.0); D], S::u32s::splat(simd, 0));
        Self { simd, planes, own: planes.load(slot), slot, ring, ring_mask, ring_place, force, most }
    }

    /// The growth of the squared length, which is e |xi|^2; the deformed bonds; and the far ends' moduli.
    /// Where `xi` is a `CONSTANT`, its zeros cost nothing.
    #[inline(always)]
    fn deform<const CONSTANT: bool>(&self, bonds: &Bonds<S>, xi: [f32; 3]) -> (S::f32s, [S::f32s; D], S::f32s) {
        let other = self.planes.load(self.slot.wrapping_add_signed(bonds.slot_step as isize));
        let (mut deformed, mut growth) = (self.force, self.force[0]);
        for axis in 0..D {
            let (eta, zero) = (other[axis] - self.own[axis], CONSTANT && xi[axis] == 0.0);
            deformed[axis] = if zero { eta } else { eta + xi[axis] };
            // Twice a constant is free, and spares the wait for `deformed`.
            let sum = match (zero, CONSTANT) {
                (true, _) => eta,
                (_, true) => eta + 2.0 * xi[axis],
                _ => deformed[axis] + xi[axis],
            };
            growth = if axis == 0 { eta * sum } else { eta.mul_add(sum, growth) };
        }
        (growth, deformed, other[D])
    }

    #[inline(always)]
    fn pull(&mut self, bonds: &Bonds<S>, scale: S::f32s, deformed: [S::f32s; D]) {
        let reactions = &mut self.ring[self.ring_place.wrapping_add_signed(bonds.ring_step as isize) & self.ring_mask];
        for axis in 0..D {
            self.force[axis] = scale.mul_add(deformed[axis], self.force[axis]);
            reactions[axis] = (-scale).mul_add(deformed[axis], reactions[axis]);
        }
    }

    /// Adds the forces of intact bonds, or takes them back.
    #[inline(always)]
    fn intact<const CONSTANT: bool, const UNDO: bool>(&mut self, bonds: &Bonds<S>, xi: [f32; 3]) {
        let (growth, deformed, modulus) = self.deform::<CONSTANT>(bonds, xi);
        self.most = self.most.max(growth.mul_add(bonds.inverse_square, SMALL).bitcast::<S::u32s>());
        let scale = growth * ((self.own[D] + modulus) * bonds.weight);
        self.pull(bonds, if UNDO { -scale } else { scale }, deformed);
    }

    /// Takes every bond as intact. Says whether they were all below `threshold` and small.
    #[inline(always)]
    fn all_intact<const C: usize>(&mut self, mut pattern: &[Bonds<S>], threshold: S::f32s) -> bool {
        if const { C == 4 } {
            for_each_place!(D, PLACE => {
                if let [bonds, rest @ ..] = pattern && bonds.place == PLACE as u32 {
                    let [i, j, k] = const { usual::offset(D, PLACE) };
                    self.intact::<true, false>(bonds, [i as f32, j as f32, k as f32]);
                    pattern = rest;
                }
            });
        }
        for bonds in pattern {
            self.intact::<false, false>(bonds, bonds.xi);
        }
        !self.most.simd_ge((threshold + SMALL).bitcast::<S::u32s>()).any_true()
    }

    #[inline(always)]
    fn tracked(&mut self, pattern: &[Bonds<S>], states: &mut [Tracked<S>], branch: &Branch) {
        for (bonds, state) in pattern.iter().zip(states) {
            let (growth, deformed, _) = self.deform::<false>(bonds, bonds.xi);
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

    /// Adds the force on the block's own particles to the ring.
    #[inline(always)]
    fn finish(self) {
        let sums = &mut self.ring[self.ring_place & self.ring_mask];
        for axis in 0..D {
            sums[axis] += self.force[axis];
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
        let Self { layout, held, pulled, owned, displacements, velocities, tracker, .. } = self;
        let (simd, zero, lag) = (layout.simd, S::f32s::splat(layout.simd, 0.0), layout.behind);
        simd.vectorize(
            #[inline(always)]
            || {
                // Slices whose lengths are stated here stay in registers, and need few bounds checks.
                let (blocks, ring_mask) = (self.moduli.0.len(), self.ring_mask as u32 as usize);
                let ring = &mut self.ring.as_chunks_mut::<D>().0[..ring_mask + 1];
                let [displacements, velocities] = [displacements, velocities].map(|planes| {
                    let mut planes = planes.iter_mut();
                    std::array::from_fn::<_, D, _>(|_| &mut planes.next().expect("three planes").0[..blocks])
                });
                let [moduli, inverse_masses, thresholds] =
                    [&self.moduli, &self.inverse_masses, &self.thresholds].map(|plane| &plane.0[..blocks]);
                let (first, pulled, owned, mut carries) = (held.start, pulled.clone(), owned.clone(), [[zero; D]; C]);

                for index in 0..held.len() + lag {
                    if pulled.contains(&index) {
                        let pattern = layout.pattern(first + index);
                        let planes = std::array::from_fn(|axis| if axis < D { &*displacements[axis] } else { moduli });
                        let planes = Planes::<S, N>::new(planes);
                        macro_rules! block {
                            () => {
                                Block::new(simd, planes, index * S::f32s::LEN, ring, ring_mask, index * C)
                            };
                        }
                        let mut followed = tracker.follows(index);
                        if !followed {
                            let mut block = block!();
                            followed = !block.all_intact::<C>(pattern, thresholds[index]);
                            block.finish();
                            if followed {
                                tracker.begin(index, first + index);
                                let mut block = block!();
                                for bonds in pattern {
                                    block.intact::<false, true>(bonds, bonds.xi);
                                }
                                block.finish();
                            }
                        }
                        if followed && let Some(states) = tracker.states(index) {
                            let mut block = block!();
                            block.tracked(pattern, states, &self.branch);
                            block.finish();
                        }
                    }

                    let Some(index) = index.checked_sub(lag) else { continue };
                    let force = collect::<S, D, C>(ring, (index * C) & ring_mask, &mut carries, zero);
                    if owned.contains(&index) {
                        let kick = inverse_masses[index] * step.kick;
                        for axis in 0..D {
                            let (u, v) = (&mut displacements[axis][index], &mut velocities[axis][index]);
                            *v = force[axis].mul_add(kick, *v * step.keep);
                            *u = v.mul_add(step.drift, *u);
                        }
                    }
                }
            },
        );
    }
}

/// Takes a block's whole force out of the ring, where its sums start at `place`.
#[inline(always)]
fn collect<S: Simd, const D: usize, const C: usize>(
    ring: &mut [[S::f32s; D]],
    place: usize,
    carries: &mut [[S::f32s; D]; C],
    zero: S::f32s,
) -> [S::f32s; D] {
    let mut force = [zero; D];
    // Horner's rule: each pass moves the sum so far one lane on, and adds the next class.
    for class in (0..C).rev() {
        let sums = std::mem::replace(&mut ring[(place + class) & (ring.len() - 1)], [zero; D]);
        for axis in 0..D {
            let before = std::mem::replace(&mut carries[class][axis], force[axis]);
            force[axis] = if class + 1 == C { sums[axis] } else { sums[axis] + shifted::<S>(before, force[axis]) };
        }
    }
    force
}
