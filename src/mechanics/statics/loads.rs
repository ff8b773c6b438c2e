//! Applies the boundary conditions to a trial state of the static solver, and reads the load from it.

use super::{Preconditioner, Sweeper};
use crate::grid::Point;
use crate::mechanics::boundary::{Action, Actuator};
use crate::mechanics::{Model, Record};

pub struct StaticLoads<'a> {
    model: &'a Model,
    preconditioner: &'a Preconditioner,
    /// Each actuator's displacement or force.
    values: Vec<f64>,
    /// These belong to the last trial state: the probes' displacements and forces, each actuator's force along its
    /// direction, and the force that each of the config's loads puts on the body.
    displacements: Vec<Point>,
    forces: Vec<Point>,
    applied: Vec<f64>,
    pub reactions: Vec<Point>,
}

fn mean(actuator: &Actuator, vectors: &[Point]) -> f64 {
    actuator.members.iter().map(|&(probe, weight)| weight * actuator.direction.dot(&vectors[probe])).sum()
}

impl<'a> StaticLoads<'a> {
    pub fn new(model: &'a Model, preconditioner: &'a Preconditioner) -> Self {
        let boundary = &model.boundary;
        Self {
            model,
            preconditioner,
            values: vec![0.0; boundary.actuators.len()],
            displacements: vec![Point::zeros(); boundary.probes.len()],
            forces: vec![Point::zeros(); boundary.probes.len()],
            applied: vec![0.0; boundary.actuators.len()],
            reactions: vec![Point::zeros(); boundary.loads],
        }
    }

    /// Whether any load acts before the drive starts.
    pub fn has_preload(&self) -> bool {
        self.model.boundary.actuators.iter().any(|actuator| actuator.last_value() != 0.0)
    }

    /// Sets the share of the constant loads that acts, and the driven loads' displacement.
    pub fn set(&mut self, preload_share: f64, travel: f64) {
        for (value, actuator) in self.values.iter_mut().zip(&self.model.boundary.actuators) {
            *value = if actuator.driven { travel } else { preload_share * actuator.last_value() };
        }
    }

    /// Moves the held particles and the ghosts to where the boundary conditions put them.
    pub fn impose<B: Sweeper>(&mut self, sweeper: &B, displacements: &mut B::Vector) {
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
    pub fn residual<B: Sweeper>(&mut self, sweeper: &mut B, displacements: &mut B::Vector, residual: &mut B::Vector) {
        let boundary = &self.model.boundary;
        self.impose(sweeper, displacements);
        sweeper.sweep(displacements, residual);
        self.forces
            .iter_mut()
            .zip(&boundary.probes)
            .for_each(|(own, &particle)| *own = sweeper.get(residual, particle));
        self.applied.fill(0.0);
        self.reactions.fill(Point::zeros());
        boundary.fold_ghosts(&mut self.forces, &mut self.applied);
        for (index, actuator) in boundary.actuators.iter().enumerate() {
            let force = self.apply(actuator, self.values[index]) + actuator.direction * self.applied[index];
            self.applied[index] = force.dot(&actuator.direction);
            self.reactions[actuator.load] += force;
        }
        self.forces.iter().zip(&boundary.probes).for_each(|(&force, &particle)| sweeper.set(residual, particle, force));
    }

    /// Adds an actuator's forces to its members', and gives their sum.
    fn apply(&mut self, actuator: &Actuator, value: f64) -> Point {
        let along = actuator.direction;
        let overlap = || (value - mean(actuator, &self.displacements)).max(0.0);
        let pressing = if let Action::Bearing { stiffness } = actuator.action { stiffness * overlap() } else { value };
        let mut total = Point::zeros();
        for &(probe, weight) in &actuator.members {
            let force = match actuator.action {
                Action::Bearing { .. } | Action::Force => along * (pressing * weight),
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
        total
    }

    /// Sets `motion` to the preconditioner's guess at the motion that `residual` causes. It moves nothing that is held.
    pub fn precondition<B: Sweeper>(
        &self,
        sweeper: &mut B,
        residual: &B::Vector,
        coarse_offset: &[f64],
        motion: &mut B::Vector,
    ) {
        let (boundary, flexibilities) = (&self.model.boundary, &self.preconditioner.flexibilities);
        sweeper.precondition(residual, coarse_offset, motion);
        for actuator in &boundary.actuators {
            let along = actuator.direction;
            let members = actuator.members.iter().map(|&(probe, weight)| (boundary.probes[probe], weight));
            match actuator.action {
                // A bearing's spring joins the diagonal by the Sherman-Morrison formula, so it may be of any stiffness.
                Action::Bearing { stiffness } => {
                    let (mut moved, mut flexibility) = (0.0, 1.0 / stiffness);
                    for (particle, weight) in members.clone() {
                        moved += weight * flexibilities[particle] * along.dot(&sweeper.get(residual, particle));
                        flexibility += weight * weight * flexibilities[particle];
                    }
                    for (particle, weight) in members {
                        let back = along * (weight * flexibilities[particle] * moved / flexibility);
                        sweeper.set(motion, particle, sweeper.get(motion, particle) - back);
                    }
                }
                Action::Constraint => {
                    for (particle, _) in members {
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

    /// Each actuator's force in the last trial state, and the displacement that this force works on.
    pub fn forces_and_displacements(&self) -> Vec<[f64; 2]> {
        let pair = |(index, actuator): (usize, &Actuator)| match actuator.action {
            Action::Force => [self.values[index], mean(actuator, &self.displacements)],
            _ => [self.applied[index], self.values[index]],
        };
        self.model.boundary.actuators.iter().enumerate().map(pair).collect()
    }

    /// The readings of the last trial state, with no work.
    pub fn record(&self) -> Record {
        let boundary = &self.model.boundary;
        let gauges = boundary.read_gauges(&self.displacements);
        Record { load: self.load(), displacement: self.values[boundary.lead], work: 0.0, gauges }
    }
}
