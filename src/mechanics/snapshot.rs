//! A sample's state at one step, and the damage and energies that follow from it.

use super::stretch;
use super::{Model, Sample};
use crate::grid::Point;
use std::collections::HashMap;

#[derive(Debug, Clone, Default)]
pub struct Snapshot {
    pub displacements: Vec<Point>,
    /// Half a step behind the displacements.
    pub velocities: Vec<Point>,
    /// The largest stretch so far of each bond that has softened, by its lower particle and its index in the stencil.
    pub softened: HashMap<(u32, u32), f32>,
}

/// In J.
#[derive(Debug, Clone, Copy, Default)]
pub struct Energies {
    pub kinetic: f64,
    pub strain: f64,
    pub fracture: f64,
}

impl Snapshot {
    /// Notes a bond, seen from either end.
    pub fn soften(&mut self, model: &Model, particle: usize, index: usize, largest: f32) {
        let stencil = &model.body.stencil;
        let key = match model.body.neighbour(particle, index) {
            Some(other) if !stencil.is_forward(index) => (other, stencil.opposite(index)),
            _ => (particle, index),
        };
        self.softened.insert((key.0 as u32, key.1 as u32), largest);
    }

    /// For each particle, the mean over its bonds of the share of their fracture energy that is spent; and the energies.
    pub fn assess(&self, model: &Model, sample: &Sample) -> (Vec<f64>, Energies) {
        let (body, law) = (&model.body, &model.constants.law);
        let (mut damage, mut forces) = (vec![0.0; body.particles()], vec![Point::zeros(); body.particles()]);
        let mut energies = Energies::default();
        for i in 0..body.particles() {
            for (index, j) in body.neighbours(i).filter(|&(index, _)| body.stencil.is_forward(index)) {
                let (bond, rest) =
                    (sample.properties[i].mean(&sample.properties[j]), model.bonds[index] * body.grid.spacing);
                let (stretch, along) = stretch(&rest, &(self.displacements[j] - self.displacements[i]));
                let (stiffness, mut integrity) = (model.stiffness(index, i, j) * bond.modulus, 1.0);
                if let Some(&largest) = self.softened.get(&(i as u32, index as u32)) {
                    let range = law.range(&bond);
                    let spent = law.dissipated(range, largest.into());
                    let share = spent / law.dissipated(range, f64::from(f32::MAX));
                    (damage[i], damage[j]) = (damage[i] + share, damage[j] + share);
                    energies.fracture += stiffness * rest.norm() * spent;
                    integrity = law.integrity(range, largest.into());
                }
                energies.strain += 0.5 * stiffness * integrity * rest.norm() * stretch * stretch;
                forces[i] += along * (stiffness * integrity * stretch);
                forces[j] -= along * (stiffness * integrity * stretch);
            }
        }
        // Velocity Verlet completes its second half kick. On a loaded particle the load all but cancels the bonds.
        model.boundary.probes.iter().for_each(|&particle| forces[particle] = Point::zeros());
        let half_step = if model.verlet { 0.5 * sample.schedule.time_step } else { 0.0 };
        for particle in 0..body.particles() {
            let mass = model.mass(particle);
            energies.kinetic +=
                0.5 * mass * (self.velocities[particle] + forces[particle] * (half_step / mass)).norm_squared();
            damage[particle] /=
                f64::from(body.links(particle).iter().map(|word| word.count_ones()).sum::<u32>().max(1));
        }
        (damage, energies)
    }
}
