//! The `cpu` back end's part of the static solver: its sweeps and vector operations, in f32 and SI.

mod softening;
mod springs;
mod transfer;

use super::slots::Slots;
use super::strain::StrainKernel;
use crate::error::Result;
use crate::grid::Point;
use crate::mechanics::cohesive::{Onsets, StressCheck};
use crate::mechanics::statics::{Survey, Sweeper};
use crate::mechanics::{Model, Sample, Snapshot};
use fearless_simd::prelude::*;
use rayon::prelude::*;
use softening::Softening;
use springs::Springs;
use transfer::Transfer;

/// Vector operations go through their operands in runs of this many blocks, which fit the first-level cache. Dot
/// products are summed in f32 within a run, and in f64 across runs.
const RUN: usize = 128;
/// Idle threads share a large sample in parts of this many blocks. The parts are fixed, so no digit depends on the
/// threads.
const PART: usize = 24 * RUN;

/// What the samples of one level share.
pub struct StaticLayout<'a, S: Simd> {
    simd: S,
    slots: Slots,
    springs: Springs<S>,
    transfer: Transfer<'a, S>,
    /// Only the cohesive law needs strains.
    strains: Option<StrainKernel<S>>,
    /// A vector holds this many blocks of zeros, then one plane for each axis, and then the zeros again.
    margin: usize,
    /// For each bond of the stencil, its spring, and whether the two lead the same way.
    spring_of_bond: Vec<(usize, bool)>,
}

impl<'a, S: Simd> StaticLayout<'a, S> {
    pub fn new(simd: S, model: &'a Model) -> Result<Self> {
        let stencil = &model.system.stencil;
        let slots = Slots::new(model, S::f32s::LEN);
        let springs = Springs::new(simd, model, &slots);
        let mut spring_of_bond = vec![(0, true); stencil.len()];
        for (at, spring) in springs.half.iter().enumerate() {
            spring_of_bond[spring.index] = (at, true);
            spring_of_bond[stencil.opposite(spring.index)] = (at, false);
        }
        Ok(Self {
            simd,
            transfer: Transfer::new(simd, model.preconditioner()?, &slots),
            strains: model
                .constants
                .law
                .cohesive
                .then(|| StrainKernel::new(simd, model, &slots, model.body.grid.spacing as f32)),
            margin: slots.margin,

            spring_of_bond,
            springs,
            slots,
        })
    }

    /// A value for each particle, between two margins.
    fn plane(&self, value: impl Fn(usize) -> f32) -> Vec<S::f32s> {
        let mut plane = vec![S::f32s::splat(self.simd, 0.0); self.slots.blocks() + 2 * self.margin];
        for (particle, &slot) in self.slots.slot_of_particle.iter().enumerate() {
            plane[self.margin + slot as usize / S::f32s::LEN][slot as usize % S::f32s::LEN] = value(particle);
        }
        plane
    }

    /// The blocks of a vector that lie between its margins.
    #[inline(always)]
    fn inner(&self) -> std::ops::Range<usize> {
        self.margin..self.margin + self.slots.dimension * self.slots.blocks()
    }
}

/// One sample.
pub struct CpuSweeper<'a, S: Simd> {
    layout: &'a StaticLayout<'a, S>,
    softening: Softening<'a, S>,
    onsets: Onsets<'a>,
}

impl<'a, S: Simd> CpuSweeper<'a, S> {
    pub fn new(layout: &'a StaticLayout<'a, S>, model: &'a Model, sample: &'a Sample) -> Self {
        let softening = Softening::new(layout, model, &sample.properties);
        Self { layout, softening, onsets: Onsets::new(model, &sample.properties) }
    }
}

/// Calls a method that is generic in the dimension, with the layout's instruction set.
macro_rules! vectorized {
    ($layout:expr, $softening:expr, $method:ident($u:expr)) => {
        $layout.simd.vectorize(
            #[inline(always)]
            || if $layout.slots.dimension == 2 { $softening.$method::<2>($u) } else { $softening.$method::<3>($u) },
        )
    };
}

impl<S: Simd> Sweeper for CpuSweeper<'_, S> {
    type Vector = Vec<S::f32s>;

    fn zeros(&self) -> Self::Vector {
        vec![S::f32s::splat(self.layout.simd, 0.0); self.layout.inner().end + self.layout.margin]
    }

    #[inline]
    fn get(&self, vector: &Self::Vector, particle: usize) -> Point {
        transfer::read::<S>(&self.layout.slots, &vector[self.layout.margin..], particle)
    }

    #[inline]
    fn set(&self, vector: &mut Self::Vector, particle: usize, value: Point) {
        transfer::write::<S>(&self.layout.slots, &mut vector[self.layout.margin..], particle, value);
    }

    fn combine(&self, sum: &mut Self::Vector, terms: &[(f64, &Self::Vector)]) {
        let (inner, simd) = (self.layout.inner(), self.layout.simd);
        if inner.len() <= PART {
            return combine(simd, &mut sum[inner.clone()], terms, inner.start);
        }
        let parts = sum[inner.clone()].par_chunks_mut(PART).enumerate();
        parts.for_each(|(part, sum)| combine(simd, sum, terms, inner.start + part * PART));
    }

    fn dots(&self, vector: &Self::Vector, others: &[&Self::Vector], products: &mut [f64]) {
        let (inner, simd) = (self.layout.inner(), self.layout.simd);
        products.fill(0.0);
        if inner.len() <= PART {
            return add_dots(simd, &vector[inner.clone()], others, inner.start, products);
        }
        let of_part = |(part, vector)| {
            let mut products = vec![0.0; others.len()];
            add_dots(simd, vector, others, inner.start + part * PART, &mut products);
            products
        };
        for part in vector[inner.clone()].par_chunks(PART).enumerate().map(of_part).collect::<Vec<_>>() {
            products.iter_mut().zip(part).for_each(|(product, part)| *product += part);
        }
    }

    fn sweep(&mut self, displacements: &Self::Vector, forces: &mut Self::Vector) {
        let layout = self.layout;
        vectorized!(layout, self.softening, try_state(displacements));
        let (blocks, stiffness) = (layout.slots.blocks(), &self.softening.stiffness);
        let length = PART / layout.slots.dimension.pow(2);
        let mut parts: Vec<Vec<&mut [S::f32s]>> = (0..blocks.div_ceil(length)).map(|_| Vec::new()).collect();
        for plane in forces[layout.inner()].chunks_mut(blocks) {
            parts.iter_mut().zip(plane.chunks_mut(length)).for_each(|(part, forces)| part.push(forces));
        }
        let sweep = |(part, forces): (usize, &mut Vec<_>)| {
            layout.springs.sweep(&layout.slots, stiffness, displacements, part * length, forces);
        };
        if parts.len() == 1 { sweep((0, &mut parts[0])) } else { parts.par_iter_mut().enumerate().for_each(sweep) }
    }

    fn precondition(&mut self, forces: &Self::Vector, coarse_offset: &[f64], motion: &mut Self::Vector) {
        let layout = self.layout;
        layout.transfer.apply(&layout.slots, &forces[layout.inner()], coarse_offset, &mut motion[layout.inner()]);
    }

    fn survey(&mut self, displacements: &Self::Vector, renew: bool) -> Survey {
        let layout = self.layout;
        let Some(strains) = &layout.strains else {
            let (utilisation, widened) = vectorized!(layout, self.softening, survey(displacements));
            return Survey { widened, utilisation, crushed: false };
        };
        let StressCheck { utilisation, crushed } =
            strains.update_onsets::<false>(&layout.slots, displacements, &mut self.onsets, renew);
        layout.simd.vectorize(
            #[inline(always)]
            || self.softening.follow(&self.onsets),
        );
        Survey { widened: !self.onsets.changed.is_empty(), utilisation, crushed }
    }

    fn commit(&mut self, displacements: &Self::Vector) -> bool {
        let layout = self.layout;
        let any_softened = vectorized!(layout, self.softening, commit(displacements));
        self.onsets.freeze();
        if layout.strains.is_some() { self.onsets.cracked } else { any_softened }
    }

    fn add_softened(&self, snapshot: &mut Snapshot) {
        self.softening.add_to(snapshot);
    }
}

/// Sets `sum` to the sum of the terms' blocks from `first` on.
fn combine<S: Simd>(simd: S, sum: &mut [S::f32s], terms: &[(f64, &Vec<S::f32s>)], first: usize) {
    simd.vectorize(
        #[inline(always)]
        || {
            for (start, sum) in (first..).step_by(RUN).zip(sum.chunks_mut(RUN)) {
                // Four terms at a time keep several streams from memory busy.
                for (pass, terms) in terms.chunks(4).enumerate() {
                    let mut factors = [S::f32s::splat(simd, 0.0); 4];
                    let mut runs = [&terms[0].1[start..start + sum.len()]; 4];
                    for (at, &(factor, vector)) in terms.iter().enumerate() {
                        factors[at] = S::f32s::splat(simd, factor as f32);
                        runs[at] = &vector[start..start + sum.len()];
                    }
                    for ((((sum, &a), &b), &c), &d) in
                        sum.iter_mut().zip(runs[0]).zip(runs[1]).zip(runs[2]).zip(runs[3])
                    {
                        let part = d.mul_add(factors[3], c.mul_add(factors[2], b.mul_add(factors[1], a * factors[0])));
                        *sum = if pass == 0 { part } else { *sum + part };
                    }
                }
            }
        },
    );
}

/// Adds to each product that of `vector` with the blocks of one of `others` from `first` on.
fn add_dots<S: Simd>(simd: S, vector: &[S::f32s], others: &[&Vec<S::f32s>], first: usize, products: &mut [f64]) {
    simd.vectorize(
        #[inline(always)]
        || {
            for (start, run) in (first..).step_by(RUN).zip(vector.chunks(RUN)) {
                // Four sums at a time hide the latency of an addition.
                for (others, products) in others.chunks(4).zip(products.chunks_mut(4)) {
                    let mut runs = [run; 4];
                    for (own, other) in runs.iter_mut().zip(others) {
                        *own = &other[start..start + run.len()];
                    }
                    let mut sums = [S::f32s::splat(simd, 0.0); 4];
                    for ((((&own, &a), &b), &c), &d) in run.iter().zip(runs[0]).zip(runs[1]).zip(runs[2]).zip(runs[3]) {
                        sums = [
                            own.mul_add(a, sums[0]),
                            own.mul_add(b, sums[1]),
                            own.mul_add(c, sums[2]),
                            own.mul_add(d, sums[3]),
                        ];
                    }
                    for (product, sum) in products.iter_mut().zip(sums) {
                        *product += f64::from(sum.reduce_sum());
                    }
                }
            }
        },
    );
}
