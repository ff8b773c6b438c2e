//! Turns pressures, and the tractions and pressures that are driven, into forces on particles.

use super::surface::Surface;
use super::traction;
use crate::body::{Body, Face};
use crate::config::units::LENGTH;
use crate::config::{Config, Load};
use crate::error::{Result, refuse};
use crate::grid::{Point, point};
use crate::material::Constants;
use nalgebra::Matrix3;
use std::collections::BTreeMap;

const STANDARD_GRAVITY: f64 = 9.806_65;
/// A pressure whose resultant is below this share of its size acts on a closed surface, and has none.
const CLOSED: f64 = 1e-3;

/// The forces of a load at its given value.
#[derive(Default)]
pub struct Forces {
    pub on_particles: BTreeMap<usize, Point>,
    /// The integral of the traction's or the pressure's magnitude over the face.
    pub size: f64,
    /// The direction of the resultant, or zero if there is none.
    pub direction: Point,
}

impl Forces {
    /// Those of a traction or a pressure. They act through the bonds across its faces if `surface` is given.
    pub fn of(
        config: &Config,
        body: &Body,
        constants: &Constants,
        load: usize,
        surface: Option<&Surface>,
    ) -> Result<Self> {
        let gravity = Some(config.spec.loading.gravity).filter(|&gravity| gravity > 0.0).unwrap_or(STANDARD_GRAVITY);
        match config.part.loads[load] {
            Load::Traction { ref direction, value, .. } => {
                Ok(Self::of_traction(body, constants, load, surface, point(direction).normalize() * value))
            }
            Load::Pressure { fluid_density: Some(density), surface: Some(height), .. } => {
                let pressure = |face: &Face| density * gravity * (height - face.centre.y).max(0.0);
                if body.patches[load].faces.iter().all(|face| pressure(face) == 0.0) {
                    let height = LENGTH.show(height, 4);
                    refuse!(
                        "loading.loads[{load}].surface: at {height} the fluid wets no part of its region. Raise it"
                    );
                }
                Ok(Self::of_pressure(body, constants, load, surface, &pressure))
            }
            Load::Pressure { value: Some(value), .. } => {
                Ok(Self::of_pressure(body, constants, load, surface, &|_| value))
            }
            _ => Ok(Self::default()),
        }
    }

    fn add(&mut self, particle: usize, force: Point) {
        *self.on_particles.entry(particle).or_default() += force;
    }

    fn of_traction(
        body: &Body,
        constants: &Constants,
        load: usize,
        surface: Option<&Surface>,
        traction: Point,
    ) -> Self {
        let patch = &body.patches[load];
        let mut forces =
            Self { size: traction.norm() * patch.area, direction: traction.normalize(), ..Self::default() };
        let members =
            surface.map_or(patch.members.clone(), |surface| traction::across_bonds(body, constants, surface, load));
        members.iter().for_each(|&(particle, share)| forces.add(particle, traction * (patch.area * share)));
        if surface.is_some() {
            for (axis, members) in traction::couple(body, patch, &members, forces.direction).into_iter().enumerate() {
                members
                    .into_iter()
                    .for_each(|(particle, share)| forces.add(particle, Point::ith(axis, forces.size * share)));
            }
        }
        forces
    }

    fn of_pressure(
        body: &Body,
        constants: &Constants,
        load: usize,
        surface: Option<&Surface>,
        pressure: &dyn Fn(&Face) -> f64,
    ) -> Self {
        let faces = &body.patches[load].faces;
        let size: f64 = faces.iter().map(|face| face.area * pressure(face).abs()).sum();
        if size == 0.0 {
            return Self::default();
        }
        let mut pulls = surface.map_or(Vec::new(), |surface| traction::pulls(body, constants, surface, load));
        let total =
            |pulls: &[(usize, f64, Face)]| pulls.iter().map(|(_, pull, face)| pull * pressure(face).abs()).sum::<f64>();
        if total(&pulls) <= 0.0 {
            pulls = faces.iter().map(|&face| (face.particle, face.area, face)).collect();
        }
        let (mut forces, scale) = (Self { size, ..Self::default() }, size / total(&pulls));
        pulls
            .iter()
            .for_each(|(particle, pull, face)| forces.add(*particle, face.normal * -(scale * pull * pressure(face))));
        forces.on_particles.retain(|_, force| *force != Point::zeros());

        // The lattice's staircase shifts the resultant and its moment a little, so they are set to those of the faces.
        let middle = faces.iter().map(|face| face.centre * face.area).sum::<Point>() / body.patches[load].area;
        let on_face = |face: &Face| face.normal * -(face.area * pressure(face));
        let radius = faces.iter().map(|face| (face.centre - middle).norm()).fold(0.0, f64::max);
        let unless_closed = |sum: Point, scale: f64| if sum.norm() < CLOSED * scale { Point::zeros() } else { sum };
        let resultant = unless_closed(faces.iter().map(on_face).sum(), size);
        let moment = faces.iter().map(|face| (face.centre - middle).cross(&on_face(face))).sum();
        forces.direction = resultant.try_normalize(0.0).unwrap_or_default();
        forces.match_resultant(body, middle, resultant, unless_closed(moment, size * radius));
        forces
    }

    /// Adds the least forces that give `resultant`, and `moment` about `origin`.
    fn match_resultant(&mut self, body: &Body, origin: Point, resultant: Point, moment: Point) {
        let total: f64 = self.on_particles.values().map(Point::norm).sum();
        let shares: Vec<(usize, f64)> =
            self.on_particles.iter().map(|(&at, force)| (at, force.norm() / total)).collect();
        let pivot: Point = shares.iter().map(|&(at, share)| body.position(at) * share).sum();
        let lever = |particle: usize| body.position(particle) - pivot;
        let lacking_force = resultant - self.on_particles.values().sum::<Point>();
        let own_moment: Point = self.on_particles.iter().map(|(&at, force)| lever(at).cross(force)).sum();
        let mut inertia = Matrix3::identity() * (1e-4 * body.grid.spacing).powi(2);
        for (lever, share) in shares.iter().map(|&(at, share)| (lever(at), share)) {
            inertia += (Matrix3::identity() * lever.norm_squared() - lever * lever.transpose()) * share;
        }
        let turn =
            inertia.try_inverse().unwrap_or_default() * (moment + (origin - pivot).cross(&resultant) - own_moment);
        shares.into_iter().for_each(|(at, share)| self.add(at, (lacking_force + turn.cross(&lever(at))) * share));
    }

    /// Joins another load to this one. It counts in the size by its component along this one, as measured loads do.
    pub fn join(&mut self, other: Self) {
        let is_aligned = self.direction == Point::zeros() || other.direction == Point::zeros();
        self.size += other.size * if is_aligned { 1.0 } else { self.direction.dot(&other.direction).max(0.0) };
        other.on_particles.into_iter().for_each(|(particle, force)| self.add(particle, force));
    }
}
