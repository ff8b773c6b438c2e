//! A model holds all that the samples of one level share.

use super::bond_system::{BondSystem, SurfaceRule};
use super::boundary::BoundaryConditions;
use super::statics::Preconditioner;
use super::stress::StrainFit;
use super::{Drive, Sample, Schedule, cohesive, modes};
use crate::body::{Body, vector};
use crate::config::units::TIME;
use crate::config::{Analysis, Config, Integrator, Load};
use crate::error::{Result, refuse};
use crate::grid::{Point, point};
use crate::material::{Constants, Material, Properties};
use std::sync::OnceLock;

/// Concrete counts as confined within this many widths of a bearing, but for no more than this share of the depth.
const CONFINED_WIDTHS: f64 = 2.0;
const CONFINED_SHARE: f64 = 0.25;
/// A crushed zone is a square of this share of the depth, through the thickness.
const CRUSHING_ZONE: f64 = 0.2;

/// Where the first crack is the failure, it must not be one under a bearing, nor one from the false sideways stress in
/// a compressed surface. Those particles are made this many times stronger.
const SKIN_STRENGTH: f64 = 3.0;

pub struct Model {
    /// The specimen's own particles, as results show them.
    pub body: Body,
    /// The particles and bonds that are simulated, with the ghosts.
    pub system: BondSystem,
    pub boundary: BoundaryConditions,
    pub constants: Constants,
    /// The stencil's bonds, in spacings.
    pub bonds: Vec<Point>,
    /// Each of those as a unit vector, and its length in metres.
    pub directions: Vec<(Point, f64)>,
    /// By a particle's zone.
    pub materials: Vec<Material>,
    /// Whether a particle lies so close under a load that its compression is no measure of crushing.
    pub confined: Vec<bool>,
    /// How many particles must reach the compressive strength for a sample to count as crushed.
    pub crushing_zone: usize,
    pub analysis: Analysis,
    pub verlet: bool,
    /// The load at the first crack is the failure load.
    pub fails_at_first_crack: bool,
    /// The acceleration along -y that gives the particles their weight.
    pub gravity: f64,
    asked_step: Option<f64>,
    damping: f64,
    stable_step: OnceLock<f64>,
    strain_fit: OnceLock<StrainFit>,
    preconditioner: OnceLock<Result<Preconditioner>>,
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
        let mut constants = Constants::new(&spec.model, &bonds, body.grid.spacing, body.layer_thickness());
        if !body.bars.is_empty() {
            constants.law.along_crack = cohesive::second_crack(body.grid.dimension);
        }
        let of_regions = part.regions.iter().map(|region| region.material.as_ref().unwrap_or(&spec.material));
        let zones = [&spec.material].into_iter().chain(of_regions);
        let materials: Vec<Material> = zones.map(|material| Material::new(material, spec.field.as_ref())).collect();
        let rule = match spec.model.surface_correction {
            _ if constants.law.cohesive => SurfaceRule::Continuation,
            true => SurfaceRule::Volume(&constants.volume_shares),
            false => SurfaceRule::None,
        };
        let (boundary, surface, ghost_bonds) = BoundaryConditions::new(config, &body, &constants, &materials)?;
        let system = BondSystem::new(&body, &boundary.ghosts, &ghost_bonds, &surface, rule);
        let zone_cells = (CRUSHING_ZONE * body.grid.counts[0].min(body.grid.counts[1]) as f64).powi(2);
        let model = Self {
            confined: confined(&body, &part.loads),
            crushing_zone: (zone_cells * body.grid.counts[2] as f64).ceil() as usize,
            directions: bonds.iter().map(|bond| (bond.normalize(), bond.norm() * body.grid.spacing)).collect(),
            analysis: spec.model.analysis,
            verlet: spec.model.integrator == Integrator::VelocityVerlet,
            asked_step: spec.model.time_step.map(|step| step / f64::from(1 << level)),
            damping: spec.loading.damping,
            fails_at_first_crack: spec.fails_at_first_crack(),
            gravity: spec.loading.gravity,
            stable_step: OnceLock::new(),
            strain_fit: OnceLock::new(),
            preconditioner: OnceLock::new(),
            body,
            system,
            boundary,
            constants,
            bonds,
            materials,
        };
        if let (0, Some(asked)) = (level, model.asked_step.filter(|&asked| asked > model.stable_step())) {
            let (asked, stable) = (TIME.show(asked, 4), TIME.show(0.995 * model.stable_step(), 3));
            refuse!("model.time_step: {asked} is above the stable step. Give at most {stable}, or remove the key");
        }
        Ok(model)
    }

    /// The stable time step at the mean material.
    pub fn stable_step(&self) -> f64 {
        *once(&self.stable_step, || modes::stable_step(self))
    }

    pub fn preconditioner(&self) -> Result<&Preconditioner> {
        once(&self.preconditioner, || Preconditioner::new(self)).as_ref().map_err(Clone::clone)
    }

    #[inline]
    pub fn strain_fit(&self) -> &StrainFit {
        once(&self.strain_fit, || StrainFit::new(&self.system, &self.bonds, self.constants.elasticity))
    }

    /// The step at the mean material, before it is fitted to the window.
    pub fn largest_step(&self) -> f64 {
        self.asked_step.unwrap_or_else(|| self.stable_step())
    }

    /// The particle itself or, for a ghost, the one whose material it has.
    #[inline]
    pub fn image(&self, particle: usize) -> usize {
        particle.checked_sub(self.body.particles()).map_or(particle, |ghost| self.boundary.ghosts[ghost].image)
    }

    pub fn material(&self, particle: usize) -> &Material {
        &self.materials[usize::from(self.body.zones[self.image(particle)])]
    }

    pub fn mass(&self, particle: usize) -> f64 {
        self.material(particle).density * self.body.particle_volume()
    }

    /// The force per unit of stretch and of modulus of a particle's bond; 0 if it has none at this offset.
    #[inline]
    pub fn stiffness(&self, particle: usize, index: usize) -> f64 {
        self.constants.stiffness[index] * self.system.family(particle).weights[index]
    }

    /// The properties of each particle and ghost, from the field's factor in each cell, or at the mean material.
    pub fn properties(&self, factors: Option<&[f64]>) -> Vec<Properties> {
        let of = |particle: usize| {
            let material = self.material(particle);
            let own = factors.map_or(material.mean, |factors| material.at(factors[self.body.cells[particle] as usize]));
            if self.body.unbreakable[particle] {
                own.unbreakable()
            } else if self.fails_at_first_crack && (self.confined[particle] || self.body.is_outermost(particle)) {
                Properties { strength: SKIN_STRENGTH * own.strength, ..own }
            } else {
                own
            }
        };
        let mut properties: Vec<Properties> = (0..self.body.particles()).map(of).collect();
        for ghost in &self.boundary.ghosts {
            let image = properties[ghost.image];
            properties.push(match (ghost.symmetric, ghost.slanted) {
                (true, _) => image,
                // A crack along a grip has no other half, so its bonds take twice the energy: the mean of their ends'.
                (false, false) => Properties { toughness: 3.0 * image.toughness, ..image },
                // A slanted grip loads its bonds unevenly by some 10 %, so cracks are left to form just clear of it.
                (false, true) => image.unbreakable(),
            });
        }
        properties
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
        if drive.load_steps.is_some() {
            return Sample { properties, schedule: Schedule::of_load_steps(drive) };
        }
        let ratios =
            properties.iter().enumerate().map(|(particle, own)| own.modulus / self.material(particle).mean.modulus);
        let stable = self.stable_step() / ratios.fold(1.0, f64::max).sqrt();
        let asked = self.asked_step.filter(|&asked| asked <= stable);
        let step = asked.unwrap_or(stable) * step_factor;
        Sample { properties, schedule: Schedule::new(drive, step, asked.is_some(), self.verlet, self.damping) }
    }

    pub fn units(&self) -> Units {
        let (length, time) = (self.body.grid.spacing, self.stable_step());
        let mass = self.materials[0].density * self.body.particle_volume();
        Units { length, time, mass, force: mass * length / (time * time), modulus: self.materials[0].mean.modulus }
    }

    /// For each particle, an e = (1 + s)^2 - 1 below which none of its bonds can soften, under a law other than the
    /// cohesive one.
    pub fn thresholds(&self, properties: &[Properties]) -> Vec<f32> {
        let onsets: Vec<f32> = properties.iter().map(|own| self.constants.law.onset(own) as f32).collect();
        let weakest = |particle: usize| {
            // A bond's s0 lies between its two particles'.
            let onset =
                self.system.neighbours(particle).fold(onsets[particle], |least, (_, other)| least.min(onsets[other]));
            0.9999 * onset * (2.0 + onset)
        };
        (0..self.system.particles()).map(weakest).collect()
    }
}

/// The value in `cell`, made if it is not there yet. `make` runs on the thread pool, whose threads may come here again
/// while they wait, so it must not run under the cell's lock.
#[inline]
fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let made = make();
        cell.get_or_init(|| made)
    })
}

/// Marks the particles close to a bearing, a roller or a loaded region.
fn confined(body: &Body, loads: &[Load]) -> Vec<bool> {
    let grid = &body.grid;
    let mut confined = vec![false; body.particles()];
    for (load, patch) in loads.iter().zip(&body.patches) {
        let width = match *load {
            Load::Bearing { width, .. } => width,
            Load::Roller { radius, .. } => radius,
            // The stress under a face that is wide is the stress of the body, and needs no allowance.
            _ => continue,
        };
        let direction = load.direction().map_or(Point::y(), point);
        let reach =
            (CONFINED_WIDTHS * width).max(4.0 * grid.spacing).min(CONFINED_SHARE * grid.extent(direction.iamax()));
        let first_layer = patch.members.iter().map(|member| member.0).filter(|&at| body.coordinates(at)[2] == 0);
        for at in first_layer.map(|particle| body.position(particle)) {
            let corner = Point::new(reach, reach, f64::INFINITY);
            let near = grid.cells_between(&(at - corner), &(at + corner)).filter_map(|cell| body.particle(cell));
            near.for_each(|particle| confined[particle] |= (body.position(particle) - at).xy().norm() < reach);
        }
    }
    confined
}
