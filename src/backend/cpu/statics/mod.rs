//! The `cpu` back end's part of the static solver: its sweeps and vector operations, in f32 and SI.

mod softening;
mod springs;
mod transfer;
mod vectors;
mod walk;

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
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;
use transfer::Transfer;
use vectors::{RUN, add_dots, combine};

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
    /// If there is one, it adds up the nanoseconds in the sweeps.
    pub stopwatch: Option<&'a AtomicU64>,
}

impl<'a, S: Simd> CpuSweeper<'a, S> {
    pub fn new(layout: &'a StaticLayout<'a, S>, model: &'a Model, sample: &'a Sample) -> Self {
        let softening = Softening::new(layout, model, &sample.properties);
        Self { layout, softening, onsets: Onsets::new(model, &sample.properties), stopwatch: None }
    }
}

/// Calls a method that is generic in the dimension, with the layout's instruction set.
macro_rules! vectorized {
    ($layout:expr, $softening:expr, $method:ident($($argument:expr),*)) => {
        $layout.simd.vectorize(
            #[inline(always)]
            || match $layout.slots.dimension {
                2 => $softening.$method::<2>($($argument),*),
                _ => $softening.$method::<3>($($argument),*),
            },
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
        let (layout, softening) = (self.layout, &self.softening);
        let timed = self.stopwatch.map(|stopwatch| (stopwatch, Instant::now()));
        let length = PART / layout.slots.dimension.pow(2);
        in_parts(&mut forces[layout.inner()], layout.slots.blocks(), length, |part, forces| {
            vectorized!(layout, softening, sweep(displacements, part * length, forces));
        });
        vectorized!(layout, softening, add_tracked(displacements, forces));
        if let Some((stopwatch, started)) = timed {
            stopwatch.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
        }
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

/// Cuts planes of `blocks` blocks into parts of `length`, and calls `work` with each part's number and its planes.
fn in_parts<T: Send>(planes: &mut [T], blocks: usize, length: usize, work: impl Fn(usize, &mut [&mut [T]; 3]) + Sync) {
    let mut parts: Vec<[&mut [T]; 3]> = (0..blocks.div_ceil(length)).map(|_| Default::default()).collect();
    for (axis, plane) in planes.chunks_mut(blocks).enumerate() {
        parts.iter_mut().zip(plane.chunks_mut(length)).for_each(|(part, piece)| part[axis] = piece);
    }
    match &mut parts[..] {
        [only] => work(0, only),
        parts => parts.par_iter_mut().enumerate().for_each(|(part, planes)| work(part, planes)),
    }
}
