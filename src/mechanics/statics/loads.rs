//! Applies the boundary conditions to a trial state of the static solver, and reads the load from it.

use super::{Preconditioner, Sweeper};
use crate::grid::Point;
use crate::mechanics::bars::{self, BarState, Steel};
use crate::mechanics::boundary::{Action, Actuator};
use crate::mechanics::{Model, Record};

/// The body's own weight.
struct Weight<V> {
    /// Each particle's, in full.
    forces: V,
    /// Space for the bonds' forces, before the weight is added to them.
    of_bonds: V,
    /// The product of `forces` with the last trial displacements.
    work: f64,
}

pub struct StaticLoads<'a, B: Sweeper> {
    model: &'a Model,
    preconditioner: &'a Preconditioner,
    /// Each actuator's displacement or force.
    values: Vec<f64>,
    preload_share: f64,
    weight: Option<Weight<B::Vector>>,
    bars: Vec<BarState<'a>>,
    /// Once the test has started: the displacement that driven forces work on, and the bars' elongation, at its start.
    start: Option<[f64; 2]>,
    /// These belong to the last trial state: the probes' displacements and forces, each actuator's force along its
    /// direction, and the force that each of the config's loads puts on the body.
    displacements: Vec<Point>,
    forces: Vec<Point>,
    applied: Vec<f64>,
    pub reactions: Vec<Point>,
    steel: Steel,
}

impl<'a, B: Sweeper> StaticLoads<'a, B> {
    pub fn new(model: &'a Model, preconditioner: &'a Preconditioner, sweeper: &B) -> Self {
        let boundary = &model.boundary;
        let weight = || {
            let mut forces = sweeper.zeros();
            for particle in 0..model.body.particles() {
                sweeper.set(&mut forces, particle, Point::y() * -(model.gravity * model.mass(particle)));
            }
            Weight { forces, of_bonds: sweeper.zeros(), work: 0.0 }
        };
        Self {
            model,
            preconditioner,
            values: vec![0.0; boundary.actuators.len()],
            preload_share: 0.0,
            weight: (model.gravity > 0.0).then(weight),
            bars: boundary.bars.iter().map(BarState::new).collect(),
            start: None,
            steel: Steel::default(),
            displacements: vec![Point::zeros(); boundary.probes.len()],
            forces: vec![Point::zeros(); boundary.probes.len()],
            applied: vec![0.0; boundary.actuators.len()],
            reactions: vec![Point::zeros(); boundary.loads],
        }
    }

    /// Whether any load acts before the drive starts.
    pub fn has_preload(&self) -> bool {
        self.weight.is_some() || self.model.boundary.actuators.iter().any(|actuator| actuator.last_value() != 0.0)
    }

    /// Takes the last trial state as the one from which the test starts.
    pub fn start_test(&mut self) {
        let boundary = &self.model.boundary;
        self.start = Some([boundary.actuators[boundary.lead].mean(&self.displacements), self.steel.elongation]);
    }

    /// Sets the share of the constant loads that acts, and the driven loads' displacement.
    pub fn set(&mut self, preload_share: f64, travel: f64) {
        self.preload_share = preload_share;
        for (value, actuator) in self.values.iter_mut().zip(&self.model.boundary.actuators) {
            *value = if actuator.driven { travel } else { preload_share * actuator.last_value() };
        }
    }

    /// Moves the held particles and the ghosts to where the boundary conditions put them.
    pub fn impose(&mut self, sweeper: &B, displacements: &mut B::Vector) {
        let boundary = &self.model.boundary;
        for (own, &particle) in self.displacements.iter_mut().zip(&boundary.probes[..boundary.first_ghost()]) {
            *own = sweeper.get(displacements, particle);
        }
        for (actuator, &value) in boundary.actuators.iter().zip(&self.values).filter(|entry| entry.0.constrains()) {
            for &(probe, _) in &actuator.members {
                let own = &mut self.displacements[probe];
                *own += actuator.direction * (value - actuator.direction.dot(own));
                sweeper.set(displacements, boundary.probes[probe], *own);
            }
        }
        boundary.place_ghosts(&mut self.displacements, &self.values);
        for probe in boundary.first_ghost()..boundary.probes.len() {
            sweeper.set(displacements, boundary.probes[probe], self.displacements[probe]);
        }
    }

    /// Sets `residual` to the forces that are out of balance at these displacements.
    pub fn residual(&mut self, sweeper: &mut B, displacements: &mut B::Vector, residual: &mut B::Vector) {
        let boundary = &self.model.boundary;
        self.impose(sweeper, displacements);
        match &mut self.weight {
            None => sweeper.sweep(displacements, residual),
            Some(Weight { forces, of_bonds, work }) => {
                sweeper.sweep(displacements, of_bonds);
                sweeper.combine(residual, &[(1.0, of_bonds), (self.preload_share, forces)]);
                sweeper.dots(displacements, &[forces], std::slice::from_mut(work));
            }
        }
        self.forces
            .iter_mut()
            .zip(&boundary.probes)
            .for_each(|(own, &particle)| *own = sweeper.get(residual, particle));
        self.applied.fill(0.0);
        self.reactions.fill(Point::zeros());
        self.steel = bars::act(&mut self.bars, &self.displacements, &mut self.forces);
        boundary.fold_ghosts(&mut self.forces, &mut self.applied);
        for (index, actuator) in boundary.actuators.iter().enumerate() {
            let force = self.apply(actuator, self.values[index]) + actuator.direction * self.applied[index];
            self.applied[index] = force.dot(&actuator.direction);
            self.reactions[actuator.load] += force;
        }
        self.forces.iter().zip(&boundary.probes).for_each(|(&force, &particle)| sweeper.set(residual, particle, force));
    }

    /// Adds an actuator's forces to its members', and gives their sum. Forces with their own directions count by their
    /// size.
    fn apply(&mut self, actuator: &Actuator, value: f64) -> Point {
        let mean = || actuator.mean(&self.displacements);
        let pressing = match actuator.action {
            Action::Bearing { stiffness } => stiffness * (value - mean()).max(0.0),
            Action::Factor { stiffness, .. } => {
                self.start.map_or(0.0, |[start, _]| stiffness * (value + start - mean()))
            }
            _ => value,
        };
        let mut total = Point::zeros();
        for (probe, weight, along) in actuator.terms() {
            let force = match actuator.action {
                Action::Bearing { .. } | Action::Force | Action::Factor { .. } => along * (pressing * weight),
                Action::Constraint => -along * along.dot(&self.forces[probe]),
                Action::Roller { stiffness, reach, centre } => {
                    let rest = self.model.body.position(self.model.boundary.probes[probe]);
                    let lever = (rest + self.displacements[probe] - centre - along * value).xy().push(0.0);
                    lever * (stiffness * (reach / lever.norm() - 1.0).max(0.0))
                }
            };
            self.forces[probe] += force;
            total += force;
        }
        if actuator.own_directions.is_empty() { total } else { actuator.direction * pressing }
    }

    /// Sets `motion` to the preconditioner's guess at the motion that `residual` causes. It moves nothing that is held.
    pub fn precondition(&self, sweeper: &mut B, residual: &B::Vector, coarse_offset: &[f64], motion: &mut B::Vector) {
        let (boundary, flexibilities) = (&self.model.boundary, &self.preconditioner.flexibilities);
        sweeper.precondition(residual, coarse_offset, motion);
        for actuator in &boundary.actuators {
            let members = actuator.terms().map(|(probe, weight, along)| (boundary.probes[probe], weight, along));
            match actuator.action {
                // A bearing's spring joins the diagonal by the Sherman-Morrison formula, so it may be of any stiffness.
                Action::Bearing { stiffness } | Action::Factor { stiffness, .. } => {
                    let (mut moved, mut flexibility) = (0.0, 1.0 / stiffness);
                    for (particle, weight, along) in members.clone() {
                        moved += weight * flexibilities[particle] * along.dot(&sweeper.get(residual, particle));
                        flexibility += weight * weight * flexibilities[particle];
                    }
                    for (particle, weight, along) in members {
                        let back = along * (weight * flexibilities[particle] * moved / flexibility);
                        sweeper.set(motion, particle, sweeper.get(motion, particle) - back);
                    }
                }
                Action::Constraint => {
                    for (particle, _, along) in members {
                        let free = sweeper.get(motion, particle);
                        sweeper.set(motion, particle, free - along * along.dot(&free));
                    }
                }
                Action::Roller { .. } | Action::Force => {}
            }
        }
    }

    /// The reported load in the last trial state.
    pub fn load(&self) -> f64 {
        self.model.boundary.actuators.iter().zip(&self.applied).map(|(actuator, force)| actuator.measured * force).sum()
    }

    /// Each actuator's force in the last trial state, and the displacement that this force works on. The share of the
    /// weight and its work come last.
    pub fn forces_and_displacements(&self) -> Vec<[f64; 2]> {
        let pair = |(index, actuator): (usize, &Actuator)| match actuator.action {
            Action::Force => [self.values[index], actuator.mean(&self.displacements)],
            Action::Factor { stiffness, .. } => {
                [self.applied[index], self.values[index] - self.applied[index] / stiffness]
            }
            _ => [self.applied[index], self.values[index]],
        };
        let of_weight = self.weight.as_ref().map(|weight| [self.preload_share, weight.work]);
        self.model.boundary.actuators.iter().enumerate().map(pair).chain(of_weight).collect()
    }

    /// The readings of the last trial state, with no work.
    pub fn record(&self) -> Record {
        let boundary = &self.model.boundary;
        let gauges = boundary.read_gauges(&self.displacements);
        let steel =
            Steel { elongation: self.start.map_or(0.0, |[_, start]| self.steel.elongation - start), ..self.steel };
        Record { load: self.load(), displacement: self.values[boundary.lead], work: 0.0, gauges, steel }
    }

    /// The largest stress in a bar in the last trial state, over its yield strength.
    pub fn steel_utilisation(&self) -> f64 {
        self.steel.utilisation
    }

    /// A record as the history shows it. Driven forces have the displacement of their faces, without that of the spring
    /// that drives them.
    pub fn reported(&self, record: Record) -> Record {
        match self.model.boundary.actuators[self.model.boundary.lead].action {
            Action::Factor { stiffness, .. } => {
                Record { displacement: record.displacement - record.load / stiffness, ..record }
            }
            _ => record,
        }
    }
}
