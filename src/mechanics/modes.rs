//! The intact body at the mean material, for small displacements: its highest frequency and its static response.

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

fn dot(a: &[Point], b: &[Point]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.dot(b)).sum()
}

/// A spring along a direction, on a weighted sum of displacements.
struct Spring {
    stiffness: f64,
    direction: Point,
    members: Vec<(usize, f64)>,
    driven: bool,
}

impl Spring {
    fn stretch(&self, displacements: &[Point]) -> f64 {
        self.members.iter().map(|&(particle, weight)| weight * self.direction.dot(&displacements[particle])).sum()
    }

    fn push(&self, stretch: f64, forces: &mut [Point]) {
        self.members
            .iter()
            .for_each(|&(particle, weight)| forces[particle] += self.direction * (weight * self.stiffness * stretch));
    }
}

/// Contacts as two-sided springs. For the static response, constraints are stiff springs, and a roller holds only the
/// particles that it touches.
fn springs(model: &Model, actuator: &Actuator, for_statics: bool) -> Vec<Spring> {
    let members: Vec<_> =
        actuator.members.iter().map(|&(probe, weight)| (model.boundary.probes[probe], weight)).collect();
    let spring =
        |stiffness, members| Spring { stiffness, direction: actuator.direction, members, driven: actuator.driven };
    let each = |stiffness: f64, holds: &dyn Fn(usize) -> bool| {
        members.iter().filter(|member| holds(member.0)).map(|member| spring(stiffness, vec![(member.0, 1.0)])).collect()
    };
    match actuator.action {
        Action::Bearing { stiffness } => vec![spring(stiffness, members.clone())],
        Action::Roller { stiffness, reach, centre } => each(stiffness, &|particle| {
            !for_statics
                || (model.body.position(particle) - centre).xy().norm() < reach + 0.01 * model.body.grid.spacing
        }),
        Action::Constraint if for_statics => each(30.0 * model.units().force / model.units().length, &|_| true),
        Action::Constraint | Action::Force => Vec::new(),
    }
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
            moduli: (0..model.body.particles()).map(|particle| model.material(particle).mean.modulus).collect(),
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
                .collect(),
        }
    }

    fn times(&self, displacements: &[Point]) -> Result<Vec<Point>> {
        interrupt::check()?;
        let force = |i: usize| {
            let mut sum = Point::zeros();
            for (index, j) in self.model.body.neighbours(i) {
                let (axis, modulus) = (&self.axes[index], 0.5 * (self.moduli[i] + self.moduli[j]));
                sum += axis
                    * (self.model.stiffness(index, i, j) * modulus * axis.dot(&(displacements[i] - displacements[j])));
            }
            sum
        };
        let mut forces: Vec<Point> = (0..displacements.len()).into_par_iter().with_min_len(1024).map(force).collect();
        self.springs.iter().for_each(|spring| spring.push(spring.stretch(displacements), &mut forces));
        Ok(forces)
    }
}

/// In rad/s, contacts included, by Lanczos iteration.
pub fn highest_frequency(model: &Model) -> Result<f64> {
    let stiffness = Stiffness::new(model, false);
    let roots: Vec<f64> = (0..model.body.particles()).map(|particle| model.mass(particle).sqrt()).collect();
    let weighted = |values: &[Point]| values.iter().zip(&roots).map(|(value, root)| value / *root).collect::<Vec<_>>();
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(0);
    let mut current: Vec<Point> = roots.iter().map(|_| Point::from_fn(|_, _| random.random::<f64>() - 0.5)).collect();
    let mut previous = vec![Point::zeros(); roots.len()];
    let (mut tridiagonal, mut norm) = (DMatrix::zeros(LANCZOS_STEPS, LANCZOS_STEPS), dot(&current, &current).sqrt());
    for step in 0..LANCZOS_STEPS {
        current.iter_mut().for_each(|value| *value /= norm);
        let mut next = weighted(&stiffness.times(&weighted(&current))?);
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
    Ok(tridiagonal.symmetric_eigenvalues().max().sqrt())
}

/// What a slow push of the driven loads shows of a specimen.
#[derive(Debug, Clone, Copy)]
pub struct Response {
    /// The natural period, by Rayleigh's quotient on the deflected shape.
    pub period: f64,
    /// The displacement at which the first bond softens.
    pub first_damage: f64,
}

impl Response {
    /// Solves for a unit displacement by conjugate gradients.
    pub fn of(model: &Model) -> Result<Self> {
        let (stiffness, particles) = (Stiffness::new(model, true), model.body.particles());
        let driven = || stiffness.springs.iter().filter(|spring| spring.driven);
        let (mut shape, mut residual) = (vec![Point::zeros(); particles], vec![Point::zeros(); particles]);
        driven().for_each(|spring| spring.push(1.0, &mut residual));
        let (mut search, start) = (residual.clone(), dot(&residual, &residual));
        let mut misfit = start;
        for _ in 0..20_000 {
            if misfit <= 1e-20 * start {
                break;
            }
            let forces = stiffness.times(&search)?;
            let step = misfit / dot(&search, &forces);
            shape.iter_mut().zip(&search).for_each(|(value, search)| *value += search * step);
            residual.iter_mut().zip(&forces).for_each(|(value, force)| *value -= force * step);
            let before = std::mem::replace(&mut misfit, dot(&residual, &residual));
            search
                .iter_mut()
                .zip(&residual)
                .for_each(|(value, residual)| *value = residual + *value * (misfit / before));
        }
        let load: f64 = driven().map(|spring| spring.stiffness * (1.0 - spring.stretch(&shape))).sum();
        let resists = load > 1e-8 * driven().map(|spring| spring.stiffness).sum::<f64>();
        if !resists {
            refuse!(
                "loading.loads: nothing resists the driven loads. Add supports, and check that no notch cuts the body in two"
            );
        }
        let properties = model.properties(None);
        let mut first_damage = f64::INFINITY;
        for i in 0..particles {
            for (index, j) in model.body.neighbours(i) {
                let bond = &model.bonds[index];
                let stretch = bond.dot(&(shape[j] - shape[i])) / (bond.norm_squared() * model.body.grid.spacing);
                first_damage =
                    first_damage.min(model.constants.law.onset(&properties[i].mean(&properties[j])) / stretch.max(0.0));
            }
        }
        if first_damage > (0..3).map(|axis| model.body.grid.extent(axis)).fold(0.0, f64::max) {
            refuse!(
                "loading.loads: they stretch no bond that can fail, so there is no peak. Check them and any unbreakable regions or grips, or make model.spacing finer"
            );
        }
        let mass: f64 = (0..particles).map(|particle| model.mass(particle) * shape[particle].norm_squared()).sum();
        Ok(Self { period: std::f64::consts::TAU * (mass / load).sqrt(), first_damage })
    }
}
