//! All that the samples of one level share.

use super::boundary::BoundaryConditions;
use super::{Drive, Sample, Schedule, modes};
use crate::body::{Body, vector};
use crate::config::units::TIME;
use crate::config::{Config, Integrator};
use crate::error::{Result, refuse};
use crate::grid::Point;
use crate::material::{Constants, Material, Properties};

/// The share of the stability limit that a step takes. It leaves room for the error of the highest frequency's estimate.
const STEP_SAFETY: f64 = 0.92;

pub struct Model {
    pub body: Body,
    pub constants: Constants,
    /// The stencil's bonds, in spacings.
    pub bonds: Vec<Point>,
    /// By a particle's zone.
    pub materials: Vec<Material>,
    /// The stable step at the mean material.
    pub stable_step: f64,
    pub boundary: BoundaryConditions,
    /// With the surface correction: each particle's neighbourhood, as a share of a full one.
    pub neighbourhood_volume: Option<Vec<f64>>,
    pub verlet: bool,
    asked_step: Option<f64>,
    damping: f64,
}

/// The scales in which the f32 back ends work, so that their values stay near 1.
#[derive(Clone, Copy)]
pub struct Units {
    pub length: f64,
    pub time: f64,
    pub mass: f64,
    pub force: f64,
    pub modulus: f64,
}

impl Model {
    pub fn new(config: &Config, body: Body, level: usize) -> Result<Self> {
        let (spec, part) = (&config.spec, &config.part);
        let bonds: Vec<Point> = body.stencil.offsets.iter().map(vector).collect();
        let constants = Constants::new(&spec.model, &bonds, body.grid.spacing, body.layer_thickness());
        let zones = [&spec.material]
            .into_iter()
            .chain(part.regions.iter().map(|region| region.material.as_ref().unwrap_or(&spec.material)));
        let full: f64 = constants.volume_shares.iter().sum();
        let neighbourhood_volume =
            |particle| body.neighbours(particle).map(|(index, _)| constants.volume_shares[index]).sum::<f64>() / full;
        let mut model = Self {
            materials: zones.map(|material| Material::new(material, spec.field.as_ref())).collect(),
            boundary: BoundaryConditions::new(&body, &part.loads, &spec.loading)?,
            neighbourhood_volume: spec
                .model
                .surface_correction
                .then(|| (0..body.particles()).map(neighbourhood_volume).collect()),
            verlet: spec.model.integrator == Integrator::VelocityVerlet,
            asked_step: spec.model.time_step.map(|step| step / f64::from(1 << level)),
            damping: spec.loading.damping,
            stable_step: 0.0,
            body,
            constants,
            bonds,
        };
        model.stable_step = STEP_SAFETY * 2.0 / modes::highest_frequency(&model)?;
        if let (0, Some(asked)) = (level, model.asked_step.filter(|&asked| asked > model.stable_step)) {
            let (asked, stable) = (TIME.show(asked, 4), TIME.show(0.995 * model.stable_step, 3));
            refuse!("model.time_step: {asked} is above the stable step. Give at most {stable}, or remove the key");
        }
        Ok(model)
    }

    /// The step at the mean material, before it is fitted to the window.
    pub fn largest_step(&self) -> f64 {
        self.asked_step.unwrap_or(self.stable_step)
    }

    pub fn material(&self, particle: usize) -> &Material {
        &self.materials[usize::from(self.body.zones[particle])]
    }

    pub fn mass(&self, particle: usize) -> f64 {
        self.material(particle).density * self.body.particle_volume()
    }

    /// The bond's force per unit of stretch and of modulus.
    #[inline]
    pub fn stiffness(&self, index: usize, a: usize, b: usize) -> f64 {
        self.constants.stiffness[index]
            * self
                .neighbourhood_volume
                .as_ref()
                .map_or(1.0, |neighbourhood_volume| 2.0 / (neighbourhood_volume[a] + neighbourhood_volume[b]))
    }

    /// Each particle's properties, from the field's factor in each cell, or at the mean material.
    pub fn properties(&self, factors: Option<&[f64]>) -> Vec<Properties> {
        let of = |particle: usize| {
            let material = self.material(particle);
            let own = factors.map_or(material.mean, |factors| material.at(factors[self.body.cells[particle] as usize]));
            if self.body.unbreakable[particle] { own.unbreakable() } else { own }
        };
        (0..self.body.particles()).map(of).collect()
    }

    fn factor(&self, factors: Option<&[f64]>, particle: usize) -> f64 {
        factors.map_or(1.0, |factors| factors[self.body.cells[particle] as usize].max(self.material(particle).floor()))
    }

    /// Each particle's value of [`Material::field_property`].
    pub fn field_values(&self, factors: Option<&[f64]>) -> Vec<f64> {
        (0..self.body.particles())
            .map(|particle| self.material(particle).field_property().2 * self.factor(factors, particle))
            .collect()
    }

    /// The stress at which each particle's bonds would soften, were it breakable.
    pub fn strengths(&self, factors: Option<&[f64]>) -> Vec<f64> {
        let own = (0..self.body.particles()).map(|particle| self.material(particle).at(self.factor(factors, particle)));
        own.map(|own| self.constants.law.onset(&own) * own.modulus).collect()
    }

    /// The share of the particles at which the field lies below their material's floor.
    pub fn floored_share(&self, factors: &[f64]) -> f64 {
        let floored = self
            .body
            .cells
            .iter()
            .enumerate()
            .filter(|&(particle, &cell)| factors[cell as usize] < self.material(particle).floor());
        floored.count() as f64 / self.body.particles() as f64
    }

    /// Gives a sample its own step: the stable one for its stiffest particle, times `step_factor`.
    pub fn sample(&self, properties: Vec<Properties>, drive: Drive, step_factor: f64) -> Sample {
        let ratios =
            properties.iter().enumerate().map(|(particle, own)| own.modulus / self.material(particle).mean.modulus);
        let stable = self.stable_step / ratios.fold(1.0, f64::max).sqrt();
        let asked = self.asked_step.filter(|&asked| asked <= stable);
        let step = asked.unwrap_or(stable) * step_factor;
        Sample { properties, schedule: Schedule::new(drive, step, asked.is_some(), self.verlet, self.damping) }
    }

    pub fn units(&self) -> Units {
        let (length, time) = (self.body.grid.spacing, self.stable_step);
        let mass = self.materials[0].density * self.body.particle_volume();
        Units { length, time, mass, force: mass * length / (time * time), modulus: self.materials[0].mean.modulus }
    }

    /// For each particle, an e = (1 + s)^2 - 1 below which none of its bonds can soften.
    pub fn thresholds(&self, properties: &[Properties]) -> Vec<f32> {
        let onsets: Vec<f32> = properties.iter().map(|own| self.constants.law.onset(own) as f32).collect();
        let weakest = |particle: usize| {
            // A bond's s0 lies between its two particles'.
            let onset =
                self.body.neighbours(particle).fold(onsets[particle], |least, (_, other)| least.min(onsets[other]));
            0.9999 * onset * (2.0 + onset)
        };
        (0..self.body.particles()).map(weakest).collect()
    }
}
