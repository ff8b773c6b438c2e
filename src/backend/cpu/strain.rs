//! Sums the stretches of each particle's bonds for the fit of its strain, and renews the cohesive law's onsets from
//! them.

use super::simd::load;
use super::slots::Slots;
use crate::mechanics::Model;
use crate::mechanics::cohesive::{Onsets, StressCheck};
use crate::mechanics::stress::Tensor;
use fearless_simd::prelude::*;

struct StencilBond {
    slot_step: isize,
    /// xi / |xi|^2, in the layout's order of axes.
    gradient: [f32; 3],
    half_inverse_square: f32,
    projection: [f32; 6],
}

/// What one level's samples share.
pub struct StrainKernel<S: Simd> {
    simd: S,
    bonds: Vec<StencilBond>,
    /// For each block, a bit in each lane for each bond that the lane's particle has, 32 to a word.
    links: Vec<S::u32s>,
}

impl<S: Simd> StrainKernel<S> {
    /// `spacing` is in the unit of the displacements.
    pub fn new(simd: S, model: &Model, slots: &Slots, spacing: f32) -> Self {
        let stencil = &model.system.stencil;
        let bond = |(index, offset)| {
            let offset = slots.reordered(offset);
            let square = model.bonds[index as usize].norm_squared() as f32;
            StencilBond {
                slot_step: slots.step(offset),
                gradient: offset.map(|cells| cells as f32 / (square * spacing)),
                half_inverse_square: 0.5 / (square * spacing * spacing),
                projection: model.strain_fit().projections[index as usize].cast::<f32>().into(),
            }
        };
        let bonds: Vec<StencilBond> = (0_u32..).zip(&stencil.offsets).map(bond).collect();
        let words_of = |family: &crate::mechanics::Family| {
            let mut words = vec![0_u32; stencil.words()];
            family.bonded.iter().for_each(|&index| words[usize::from(index) / 32] |= 1 << (index % 32));
            words
        };
        let of_family: Vec<Vec<u32>> = model.system.families.iter().map(words_of).collect();
        let word = |block: usize, word: usize| {
            let of_particle = |particle: usize| of_family[model.system.family_of_particle[particle] as usize][word];
            S::u32s::from_fn(simd, |lane| slots.particle(block * S::f32s::LEN + lane).map_or(0, of_particle))
        };
        let links = (0..slots.blocks() * stencil.words()).map(|at| word(at / stencil.words(), at % stencil.words()));

        Self { simd, links: links.collect(), bonds }
    }

    /// `displacements` holds one plane for each axis, between two margins. If they are `FINITE`, the fit is to e / 2.
    pub fn update_onsets<const FINITE: bool>(
        &self,
        slots: &Slots,
        displacements: &[S::f32s],
        onsets: &mut Onsets,
        renew: bool,
    ) -> StressCheck {
        self.simd.vectorize(
            #[inline(always)]
            || match slots.dimension {
                2 => self.update_as::<2, 3, FINITE>(slots, displacements, onsets, renew),
                _ => self.update_as::<3, 6, FINITE>(slots, displacements, onsets, renew),
            },
        )
    }

    /// `D` is the dimension, and `M` the number of a tensor's components.
    #[inline(always)]
    fn update_as<const D: usize, const M: usize, const FINITE: bool>(
        &self,
        slots: &Slots,
        displacements: &[S::f32s],
        onsets: &mut Onsets,
        renew: bool,
    ) -> StressCheck {
        let mut moments = Vec::with_capacity(slots.blocks());
        for (block, links) in self.links.chunks(self.bonds.len().div_ceil(32)).enumerate() {
            moments.push(self.moments::<D, M, FINITE>(slots, displacements, block, links));
        }
        onsets.update(
            #[inline(always)]
            |particle| {
                let slot = slots.slot_of_particle[particle] as usize;
                let mut tensor = Tensor::zeros();
                for (component, sums) in moments[slot / S::f32s::LEN].iter().enumerate() {
                    tensor[component] = f64::from(sums[slot % S::f32s::LEN]);
                }
                tensor
            },
            renew,
        )
    }

    #[inline(always)]
    fn moments<const D: usize, const M: usize, const FINITE: bool>(
        &self,
        slots: &Slots,
        displacements: &[S::f32s],
        block: usize,
        links: &[S::u32s],
    ) -> [S::f32s; M] {
        let zero = S::f32s::splat(self.simd, 0.0);
        let mut sums = [zero; M];
        let first: [usize; D] = std::array::from_fn(|axis| slots.margin + axis * slots.blocks() + block);
        for (bonds, &word) in self.bonds.chunks(32).zip(links) {
            for (bit, bond) in bonds.iter().enumerate() {
                let mut stretch = zero;
                for axis in 0..D {
                    let far =
                        load::<S>(displacements, (first[axis] * S::f32s::LEN).wrapping_add_signed(bond.slot_step));
                    let eta = far - displacements[first[axis]];
                    let gradient = S::f32s::splat(self.simd, bond.gradient[axis]);
                    let gradient = if FINITE { eta.mul_add(bond.half_inverse_square, gradient) } else { gradient };
                    stretch = eta.mul_add(gradient, stretch);
                }
                let stretch = (word & (1 << bit)).simd_eq(0).select(zero, stretch);
                for component in 0..M {
                    sums[component] = stretch.mul_add(bond.projection[component], sums[component]);
                }
            }
        }
        sums
    }
}
