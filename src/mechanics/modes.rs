//! Analyses the intact body at the mean material, for small displacements: its stable time step and its static
//! response.

use super::Model;
use super::boundary::{Action, Actuator};
use crate::error::{Result, refuse};
use crate::grid::Point;
use crate::interrupt;
use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

/// Enough for the largest eigenvalue to within about 1 %.
const LANCZOS_STEPS: usize = 24;
/// The share of the stability limit that a step takes. It leaves room for the error of the highest frequency's
/// estimate.
const STEP_SAFETY: f64 = 0.92;
/// A contact opens and closes between two steps, which makes energy unless a step is a small part of its vibration. No
/// step covers more than this many radians of that.
const CONTACT_PHASE: f64 = 1.2;

/// The stress at a corner is singular, so this many particles in a layer may be past any limit.
const FEW_PARTICLES: usize = 4;

fn dot(a: &[Point], b: &[Point]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.dot(b)).sum()
}

/// A spring whose stretch is the sum of its terms' vectors, each dotted with its particle's displacement.
pub struct Spring {
    pub stiffness: f64,
    pub terms: Vec<(usize, Point)>,
    pub driven: bool,
}

impl Spring {
    fn stretch(&self, displacements: &[Point]) -> f64 {
        self.terms.iter().map(|(particle, along)| along.dot(&displacements[*particle])).sum()
    }

    fn push(&self, stretch: f64, forces: &mut [Point]) {
        self.terms.iter().for_each(|&(particle, along)| forces[particle] += along * (self.stiffness * stretch));
    }
}

/// Contacts as two-sided springs. For the static response, constraints are stiff springs, and a roller holds only the
/// particles that it touches.
pub fn springs(model: &Model, actuator: &Actuator, for_statics: bool) -> Vec<Spring> {
    let members: Vec<_> =
        actuator.terms().map(|(probe, weight, along)| (model.boundary.probes[probe], along * weight)).collect();
    let spring = |stiffness, terms| Spring { stiffness, terms, driven: actuator.driven || actuator.measured > 0.0 };
    let each = |stiffness: f64, holds: &dyn Fn(usize) -> bool| {
        members
            .iter()
            .filter(|member| holds(member.0))
            .map(|member| spring(stiffness, vec![(member.0, actuator.direction)]))
            .collect()
    };
    match actuator.action {
        Action::Bearing { stiffness } | Action::Factor { stiffness, .. } => vec![spring(stiffness, members.clone())],
        Action::Roller { stiffness, reach, centre } => each(stiffness, &|particle| {
            !for_statics
                || (model.body.position(particle) - centre).xy().norm() < reach + 0.01 * model.body.grid.spacing
        }),
        Action::Constraint if for_statics => each(30.0 * model.units().force / model.units().length, &|_| true),
        Action::Constraint | Action::Force => Vec::new(),
    }
}

/// The springs that stand for all bars.
pub fn bar_springs(model: &Model, for_statics: bool) -> impl Iterator<Item = Spring> {
    let boundary = &model.boundary;
    boundary.bars.iter().flat_map(move |bar| bar.springs(&boundary.probes, model.body.grid.dimension, for_statics))
}

struct Stiffness<'a> {
    model: &'a Model,
    moduli: Vec<f64>,
    /// Each bond's direction over the root of its length.
    axes: Vec<Point>,
    springs: Vec<Spring>,
}

impl<'a> Stiffness<'a> {
    fn new(model: &'a Model, for_statics: bool) -> Self {
        Self {
            model,
            moduli: (0..model.system.particles()).map(|particle| model.material(particle).mean.modulus).collect(),
            axes: model
                .bonds
                .iter()
                .map(|bond| bond.normalize() / (bond.norm() * model.body.grid.spacing).sqrt())
                .collect(),
            springs: model
                .boundary
                .actuators
                .iter()
                .flat_map(|actuator| springs(model, actuator, for_statics))
                .chain(bar_springs(model, for_statics))
                .collect(),
        }
    }

    /// The forces that hold the body's particles at `displacements`, while the faces of the driven loads are at
    /// `travel`; and the force that those faces then take.
    fn holding(&self, displacements: &[Point], travel: f64) -> (Vec<Point>, f64) {
        let (system, boundary) = (&self.model.system, &self.model.boundary);
        let displacements = self.with_ghosts(displacements, travel);
        let force = |i: usize| {
            let mut sum = Point::zeros();
            for (index, j) in system.neighbours(i) {
                let axis = &self.axes[index];
                let stiffness = self.model.stiffness(i, index) * (0.5 * (self.moduli[i] + self.moduli[j]));
                sum += axis * (stiffness * axis.dot(&(displacements[i] - displacements[j])));
            }
            sum
        };
        let mut forces: Vec<Point> = (0..displacements.len()).into_par_iter().with_min_len(1024).map(force).collect();
        let mut on_probes: Vec<Point> = boundary.probes.iter().map(|&particle| forces[particle]).collect();
        let mut resisted = vec![0.0; boundary.actuators.len()];
        boundary.fold_ghosts(&mut on_probes, &mut resisted);
        boundary.probes.iter().zip(on_probes).for_each(|(&particle, force)| forces[particle] = force);
        forces.truncate(self.model.body.particles());
        self.springs.iter().for_each(|spring| spring.push(spring.stretch(&displacements), &mut forces));
        (forces, -resisted.iter().zip(self.values(1.0)).map(|(force, value)| force * value).sum::<f64>())
    }

    fn values(&self, travel: f64) -> Vec<f64> {
        let value = |actuator: &Actuator| if actuator.driven || actuator.measured > 0.0 { travel } else { 0.0 };
        self.model.boundary.actuators.iter().map(value).collect()
    }

    fn with_ghosts(&self, displacements: &[Point], travel: f64) -> Vec<Point> {
        let boundary = &self.model.boundary;
        let of = |&particle: &usize| displacements.get(particle).copied().unwrap_or_default();
        let mut on_probes: Vec<Point> = boundary.probes.iter().map(of).collect();
        boundary.place_ghosts(&mut on_probes, &self.values(travel));
        [displacements, &on_probes[boundary.first_ghost()..]].concat()
    }

    fn times(&self, displacements: &[Point]) -> Vec<Point> {
        self.holding(displacements, 0.0).0
    }
}

/// The largest stable time step of the explicit solver: 2 over the highest frequency, with a margin.
pub fn stable_step(model: &Model) -> f64 {
    (STEP_SAFETY * 2.0 / highest_frequency(&Stiffness::new(model, false))).min(contact_step(model))
}

/// The largest time step that the bearings and rollers allow.
pub fn contact_step(model: &Model) -> f64 {
    let contact_frequency = |spring: &Spring| {
        let mobility: f64 =
            spring.terms.iter().map(|&(particle, along)| along.norm_squared() / model.mass(particle)).sum();
        (spring.stiffness * mobility).sqrt()
    };
    let contacts = model.boundary.actuators.iter().flat_map(|actuator| springs(model, actuator, false));
    CONTACT_PHASE / contacts.map(|spring| contact_frequency(&spring)).fold(0.0, f64::max)
}

/// In rad/s, contacts included, by Lanczos iteration.
fn highest_frequency(stiffness: &Stiffness) -> f64 {
    let model = stiffness.model;
    let roots: Vec<f64> = (0..model.body.particles()).map(|particle| model.mass(particle).sqrt()).collect();
    let weighted = |values: &[Point]| values.iter().zip(&roots).map(|(value, root)| value / *root).collect::<Vec<_>>();
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(0);
    let mut current: Vec<Point> = roots.iter().map(|_| Point::from_fn(|_, _| random.random::<f64>() - 0.5)).collect();
    let mut previous = vec![Point::zeros(); roots.len()];
    let mut tridiagonal = DMatrix::zeros(LANCZOS_STEPS, LANCZOS_STEPS);
    let mut norm = dot(&current, &current).sqrt();
    for step in 0..LANCZOS_STEPS {
        current.iter_mut().for_each(|value| *value /= norm);
        let mut next = weighted(&stiffness.times(&weighted(&current)));
        let diagonal = dot(&next, &current);
        tridiagonal[(step, step)] = diagonal;
        if step > 0 {
            (tridiagonal[(step, step - 1)], tridiagonal[(step - 1, step)]) = (norm, norm);
        }
        next.iter_mut()
            .zip(&current)
            .zip(&previous)
            .for_each(|((next, current), previous)| *next -= current * diagonal + previous * norm);
        norm = dot(&next, &next).sqrt();
        if norm <= 1e-9 * tridiagonal[(0, 0)] {
            break;
        }
        previous = std::mem::replace(&mut current, next);
    }
    tridiagonal.symmetric_eigenvalues().max().sqrt()
}

/// What a slow push of the driven loads shows of a specimen.
#[derive(Debug, Clone, Copy)]
pub struct Response {
    /// The natural period, by Rayleigh's quotient on the deflected shape.
    pub period: f64,
    /// The displacement at which the first bond reaches f_t / E, or its law's own s0.
    pub first_damage: f64,
    /// Away from the bearings, the compression of the most compressed zone over the largest tension.
    pub compression_ratio: f64,
    /// The load that takes a few particles, away from the bearings, to their compressive strength.
    pub crushing_load: f64,
}

impl Response {
    pub fn of(model: &Model) -> Result<Self> {
        let stiffness = Stiffness::new(model, true);
        let (shape, load) = deflected_shape(&stiffness)?;
        let mass: f64 = shape.iter().enumerate().map(|(particle, at)| model.mass(particle) * at.norm_squared()).sum();
        let shape = stiffness.with_ghosts(&shape, 1.0);
        let (properties, fit) = (model.properties(None), model.strain_fit());
        let mut first_damage = f64::INFINITY;
        let mut compressions = Vec::new();
        let mut utilisations = Vec::new();
        let mut tension: f64 = 0.0;
        for i in 0..model.body.particles() {
            let mut moments = super::stress::Tensor::zeros();
            for (index, j) in model.system.neighbours(i) {
                let bond = &model.bonds[index];
                let stretch = bond.dot(&(shape[j] - shape[i])) / (bond.norm_squared() * model.body.grid.spacing);
                let onset = model.constants.law.onset(&properties[i].mean(&properties[j]));
                first_damage = first_damage.min(onset / stretch.max(0.0));
                moments += fit.projections[index] * stretch;
            }
            if !model.confined[i] && !properties[i].is_unbreakable() {
                let strain = fit.strain(model.system.family_of_particle[i], &moments);
                let [least, largest] = fit.principal_values(&(fit.stress(&strain) * properties[i].modulus));
                compressions.push(-least);
                utilisations.push(-least / properties[i].compressive_strength);
                tension = tension.max(largest);
            }
        }
        if first_damage > (0..3).map(|axis| model.body.grid.extent(axis)).fold(0.0, f64::max) {
            refuse!(
                "loading.loads: they stretch no bond that can fail, so there is no peak. Check them and any \
                 unbreakable regions or grips, or make model.spacing finer"
            );
        }
        compressions.sort_by(|a, b| b.total_cmp(a));
        let compression = compressions.get(model.crushing_zone - 1).map_or(0.0, |stress| stress.max(0.0));
        utilisations.sort_by(|a, b| b.total_cmp(a));
        let few = FEW_PARTICLES * model.body.grid.counts[2];
        let crushing_load = load / utilisations.get(few).map_or(0.0, |share| share.max(0.0));
        let period = std::f64::consts::TAU * (mass / load).sqrt();
        Ok(Self {
            period,
            first_damage,
            crushing_load,
            compression_ratio: compression / tension.max(1e-3 * compression).max(f64::MIN_POSITIVE),
        })
    }
}

/// Solves for a unit displacement of the driven loads by conjugate gradients. Gives the displacements and the load.
fn deflected_shape(stiffness: &Stiffness) -> Result<(Vec<Point>, f64)> {
    let driven = || stiffness.springs.iter().filter(|spring| spring.driven);
    let mut shape = vec![Point::zeros(); stiffness.model.body.particles()];
    let (holding, on_faces) = stiffness.holding(&shape, 1.0);
    let mut residual: Vec<Point> = holding.into_iter().map(|force| -force).collect();
    driven().for_each(|spring| spring.push(1.0, &mut residual));
    let mut search = residual.clone();
    let start = dot(&residual, &residual);
    let mut misfit = start;
    for _ in 0..20_000 {
        if misfit <= 1e-20 * start {
            break;
        }
        interrupt::check()?;
        let forces = stiffness.times(&search);
        let step = misfit / dot(&search, &forces);
        shape.iter_mut().zip(&search).for_each(|(value, search)| *value += search * step);
        residual.iter_mut().zip(&forces).for_each(|(value, force)| *value -= force * step);
        let before = std::mem::replace(&mut misfit, dot(&residual, &residual));
        search.iter_mut().zip(&residual).for_each(|(value, residual)| *value = residual + *value * (misfit / before));
    }
    let in_springs: f64 = driven().map(|spring| spring.stiffness * (1.0 - spring.stretch(&shape))).sum();
    let load = in_springs + stiffness.holding(&shape, 1.0).1;
    let resists = load > 1e-8 * (on_faces + driven().map(|spring| spring.stiffness).sum::<f64>());
    if !resists {
        refuse!(
            "loading.loads: nothing resists the driven loads, so the body is free to move. Add supports, and check \
             that no notch cuts the body in two"
        );
    }
    Ok((shape, load))
}
