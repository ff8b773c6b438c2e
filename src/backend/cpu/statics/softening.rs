//! Tracks the bonds that may soften under the static solver, and gives their springs the secant stiffness of a trial
//! state.

use super::StaticLayout;
use super::springs::Spring;
use crate::backend::cpu::damage::{Branch, Damage};
use crate::backend::cpu::simd::load;
use crate::material::Properties;
use crate::mechanics::cohesive::Onsets;
use crate::mechanics::{Model, Snapshot};
use fearless_simd::prelude::*;

/// A bond is tracked from this share of its s0 on, so that few are found only after they should have softened.
const NEAR_ONSET: f32 = 0.9;

/// The bonds of one block at one offset.
struct Tracked<S: Simd> {
    damage: Damage<S>,
    /// The secant stiffness at the largest stretch so far.
    stiffness: S::f32s,
    block: u32,
    spring: u32,
    /// Among the stiffnesses.
    place: u32,
}

pub struct Softening<'a, S: Simd> {
    layout: &'a StaticLayout<'a, S>,
    model: &'a Model,
    properties: &'a [Properties],
    branch: Branch,
    /// Each spring's stiffness in the last trial state.
    pub stiffness: Vec<S::f32s>,
    /// Each particle's s0 times `NEAR_ONSET`, between two margins. The cohesive law has none.
    thresholds: Vec<S::f32s>,
    tracked: Vec<Tracked<S>>,
    /// For each of the stiffnesses, 1 more than its index in `tracked`, or 0.
    entries: Vec<u32>,
}

impl<'a, S: Simd> Softening<'a, S> {
    pub fn new(layout: &'a StaticLayout<'a, S>, model: &'a Model, properties: &'a [Properties]) -> Self {
        let (law, springs, slots) = (&model.constants.law, &layout.springs, &layout.slots);
        let moduli = layout.plane(|particle| properties[particle].modulus as f32);
        let mut stiffness = springs.unit_stiffness.clone();
        layout.simd.vectorize(
            #[inline(always)]
            || {
                for block in 0..slots.blocks() {
                    let own = layout.margin + block;
                    for (at, spring) in springs.half.iter().enumerate() {
                        let far = load::<S>(&moduli, (own * S::f32s::LEN).wrapping_add(spring.slot_step));
                        stiffness[springs.place(block, at)] *= moduli[own] + far;
                    }
                }
            },
        );
        let threshold = |particle: usize| NEAR_ONSET * law.onset(&properties[particle]) as f32;
        Self {
            layout,
            model,
            properties,
            branch: Branch::from(law),
            thresholds: if law.cohesive { Vec::new() } else { layout.plane(threshold) },
            tracked: Vec::new(),
            entries: vec![0; stiffness.len()],
            stiffness,
        }
    }

    /// Starts to track the bonds at a place among the stiffnesses, and gives them their ranges if those are fixed.
    #[inline(never)]
    fn track(&mut self, block: usize, spring: usize, place: usize) {
        let (slots, law) = (&self.layout.slots, &self.model.constants.law);
        let stiffness = self.stiffness[place];
        let mut damage = Damage::new(self.layout.simd, stiffness);
        for lane in (0..S::f32s::LEN).filter(|&lane| !law.cohesive && stiffness[lane] != 0.0) {
            let slot = block * S::f32s::LEN + lane;
            let end = |slot: usize| &self.properties[slots.particle_of_slot[slot] as usize];
            let bond = end(slot).mean(end(slot.wrapping_add(self.layout.springs.half[spring].slot_step)));
            damage.set_range(lane, || Some(law.range(&bond)));
        }
        self.tracked.push(Tracked {
            damage,
            stiffness,
            block: block as u32,
            spring: spring as u32,
            place: place as u32,
        });
        self.entries[place] = self.tracked.len() as u32;
    }

    /// Tracks the bonds that are near their s0. Gives the largest stretch over s0, and whether a new one is past its
    /// s0.
    #[inline(always)]
    pub fn survey<const D: usize>(&mut self, u: &[S::f32s]) -> (f64, bool) {
        let (layout, known) = (self.layout, self.tracked.len());
        for first in (0..layout.slots.blocks()).step_by(super::RUN) {
            for (at, spring) in layout.springs.half.iter().enumerate() {
                for block in first..layout.slots.blocks().min(first + super::RUN) {
                    let own = layout.margin + block;
                    // A bond's s0 lies between its two particles'.
                    let far = load::<S>(&self.thresholds, (own * S::f32s::LEN).wrapping_add(spring.slot_step));
                    let is_near = stretch::<S, D>(layout, u, block, spring).simd_gt(far.min(self.thresholds[own]));
                    if is_near.any_true() {
                        let place = layout.springs.place(block, at);
                        if self.entries[place] == 0 && (is_near & self.stiffness[place].simd_gt(0.0)).any_true() {
                            self.track(block, at, place);
                        }
                    }
                }
            }
        }
        let mut largest = [S::f32s::splat(layout.simd, 0.0); 2];
        for (index, tracked) in self.tracked.iter().enumerate() {
            let is_new = usize::from(index >= known);
            largest[is_new] = largest[is_new].max(tracked.stretch::<D>(layout, u) / tracked.damage.onset);
        }
        (largest[0].max(largest[1]).reduce_max().into(), largest[1].reduce_max() > 1.0)
    }

    /// Gives the bonds their new ranges under the cohesive law.
    #[inline(always)]
    pub fn follow(&mut self, onsets: &Onsets) {
        let layout = self.layout;
        onsets.for_changed_bonds(
            #[inline(always)]
            |i, index, j| {
                let (spring, leads_forward) = layout.spring_of_bond[index];
                let slot = layout.slots.slot_of_particle[if leads_forward { i } else { j }] as usize;
                let (block, lane) = (slot / S::f32s::LEN, slot % S::f32s::LEN);
                let place = layout.springs.place(block, spring);
                if self.entries[place] == 0 {
                    self.track(block, spring, place);
                }
                self.tracked[self.entries[place] as usize - 1].damage.set_range(lane, || onsets.range(i, index, j));
            },
        );
    }

    /// Sets the stiffness of the tracked springs for a trial state.
    #[inline(always)]
    pub fn try_state<const D: usize>(&mut self, u: &[S::f32s]) {
        let (layout, branch) = (self.layout, self.branch);
        for tracked in &self.tracked {
            let (stretch, damage) = (tracked.stretch::<D>(layout, u), &tracked.damage);
            let mut stiffness = tracked.stiffness;
            if stretch.simd_gt(damage.largest).any_true() {
                stiffness = damage.secant(layout.simd, damage.largest.max(stretch), &branch).0;
            }
            if branch.closes {
                stiffness = stretch.simd_lt(0.0).select(damage.intact, stiffness);
            }
            self.stiffness[tracked.place as usize] = stiffness;
        }
    }

    /// Makes the damage of a state last. Says whether any bond has softened.
    #[inline(always)]
    pub fn commit<const D: usize>(&mut self, u: &[S::f32s]) -> bool {
        let mut any_softened = false;
        for tracked in &mut self.tracked {
            let stretch = tracked.stretch::<D>(self.layout, u);
            if stretch.simd_gt(tracked.damage.largest).any_true() {
                tracked.stiffness = tracked.damage.soften(self.layout.simd, stretch, &self.branch).stiffness;
            }
            any_softened |= tracked.damage.any_softened();
        }
        any_softened
    }

    pub fn add_to(&self, snapshot: &mut Snapshot) {
        for tracked in &self.tracked {
            let index = self.layout.springs.half[tracked.spring as usize].index;
            for (lane, softened) in (0..S::f32s::LEN).filter_map(|lane| Some((lane, tracked.damage.softened(lane)?))) {
                let particle = self.layout.slots.particle_of_slot[tracked.block as usize * S::f32s::LEN + lane];
                snapshot.soften(self.model, particle as usize, index, softened);
            }
        }
    }
}

impl<S: Simd> Tracked<S> {
    #[inline(always)]
    fn stretch<const D: usize>(&self, layout: &StaticLayout<S>, u: &[S::f32s]) -> S::f32s {
        stretch::<S, D>(layout, u, self.block as usize, &layout.springs.half[self.spring as usize])
    }
}

#[inline(always)]
fn stretch<S: Simd, const D: usize>(layout: &StaticLayout<S>, u: &[S::f32s], block: usize, spring: &Spring) -> S::f32s {
    let mut sum = S::f32s::splat(layout.simd, 0.0);
    for axis in 0..D {
        let own = layout.margin + axis * layout.slots.blocks() + block;
        sum = (load::<S>(u, (own * S::f32s::LEN).wrapping_add(spring.slot_step)) - u[own])
            .mul_add(spring.along[axis], sum);
    }
    sum * spring.stretch_factor
}
