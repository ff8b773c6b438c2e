//! Applies the loads, averages the readings and finds a sample's end, in f64. `shaders/loads.wgsl` is its twin.
//!
//! A step is linear in the force, so a back end first moves every particle under its bonds alone. The load controller then corrects
//! the few that are loaded.

use super::boundary::{Action, Actuator};
use super::{History, Model, Record, Schedule, Status};
use crate::grid::Point;

/// A stable run's kinetic energy never nears this multiple of the work done on it.
pub const ENERGY_MARGIN: f64 = 4.0;

#[derive(Clone)]
pub struct LoadController<'a> {
    model: &'a Model,
    schedule: Schedule,
    /// Of each probe.
    pub displacements: Vec<Point>,
    /// Of each probe. Before [`LoadController::step`], the back end puts here the velocities that the bonds alone would give.
    pub velocities: Vec<Point>,
    previous: Vec<Point>,
    masses: Vec<f64>,
    sums: Record,
    most_work: f64,
    steps_to_record: u64,
    pub history: History,
}

impl<'a> LoadController<'a> {
    pub fn new(model: &'a Model, schedule: Schedule, backend: &'static str) -> Self {
        let rest = vec![Point::zeros(); model.boundary.probes.len()];
        Self {
            model,
            schedule,
            displacements: rest.clone(),
            velocities: rest.clone(),
            previous: rest,
            masses: model.boundary.probes.iter().map(|&particle| model.mass(particle)).collect(),
            sums: Record::default(),
            most_work: 0.0,
            steps_to_record: schedule.window_steps,
            history: History::new(backend),
        }
    }

    /// Whether the coming step ends a window, and so needs the kinetic energy.
    pub fn records_next(&self) -> bool {
        self.steps_to_record == 1
    }

    pub fn step(&mut self, kinetic_energy: impl FnOnce() -> f64) {
        let (boundary, time_step) = (&self.model.boundary, self.schedule.time_step);
        let time = self.history.steps as f64 * time_step;
        let travel = [time, time + time_step].map(|time| self.schedule.drive.travel(time));
        for (index, actuator) in boundary.actuators.iter().enumerate() {
            let path =
                if actuator.driven { travel } else { [actuator.path_at(time), actuator.path_at(time + time_step)] };
            let (force, displacement) = self.apply(actuator, path);
            if actuator.measured {
                self.sums.load += force;
            }
            if index == boundary.lead {
                self.sums.displacement += displacement;
            }
        }
        for (sum, terms) in self.sums.gauges.iter_mut().zip(&boundary.gauges) {
            *sum += terms.iter().map(|(probe, along)| along.dot(&self.displacements[*probe])).sum::<f64>();
        }
        for ((displacement, previous), velocity) in
            self.displacements.iter_mut().zip(&mut self.previous).zip(&self.velocities)
        {
            *displacement += velocity * time_step;
            *previous = *velocity;
        }
        self.history.steps += 1;
        self.steps_to_record -= 1;
        if self.steps_to_record == 0 {
            self.record(kinetic_energy());
        }
    }

    /// Gives the actuator's force and displacement along its direction.
    fn apply(&mut self, actuator: &Actuator, [now, next]: [f64; 2]) -> (f64, f64) {
        let (kick, along) = (self.schedule.kick(self.history.steps), actuator.direction);
        let members = actuator.members.iter().copied();
        let mean =
            || members.clone().map(|(probe, weight)| weight * along.dot(&self.displacements[probe])).sum::<f64>();
        match actuator.action {
            Action::Bearing { stiffness } => {
                let force = stiffness * (now - mean()).max(0.0);
                members.for_each(|(probe, weight)| {
                    self.velocities[probe] += along * (kick * force * weight / self.masses[probe])
                });
                self.sums.work += force * (next - now);
                (force, now)
            }
            Action::Roller { stiffness, reach, centre } => {
                let mut force = 0.0;
                for (probe, _) in members {
                    let rest = self.model.body.position(self.model.boundary.probes[probe]);
                    let lever = (rest + self.displacements[probe] - centre - along * now).xy().push(0.0);
                    let push = lever * (stiffness * (reach / lever.norm() - 1.0).max(0.0));
                    self.velocities[probe] += push * (kick / self.masses[probe]);
                    force += push.dot(&along);
                }
                self.sums.work += force * (next - now);
                (force, now)
            }
            Action::Force => {
                let displacement = mean();
                members.for_each(|(probe, weight)| self.impel(probe, &along, kick * now * weight));
                (now, displacement)
            }
            Action::Constraint => {
                let mut total = 0.0;
                for (probe, _) in members {
                    let needed = (next - along.dot(&self.displacements[probe])) / self.schedule.time_step;
                    let impulse = self.masses[probe] * (needed - along.dot(&self.velocities[probe]));
                    self.impel(probe, &along, impulse);
                    total += impulse;
                }
                (total / kick, now)
            }
        }
    }

    fn impel(&mut self, probe: usize, along: &Point, impulse: f64) {
        self.velocities[probe] += along * (impulse / self.masses[probe]);
        self.sums.work += 0.5 * impulse * along.dot(&(self.previous[probe] + self.velocities[probe]));
    }

    fn record(&mut self, kinetic_energy: f64) {
        let (Record { load, displacement, work, gauges }, steps) = (self.sums, self.schedule.window_steps as f64);
        let record = Record {
            load: load / steps,
            displacement: displacement / steps,
            work,
            gauges: gauges.map(|sum| sum / steps),
        };
        (self.sums, self.steps_to_record) = (Record { work, ..Record::default() }, self.schedule.window_steps);
        self.most_work = self.most_work.max(work);
        let history = &mut self.history;
        history.records.push(record);
        if record.load.abs() > history.at_peak().load.abs() {
            history.peak = history.records.len() - 1;
        }
        let stable = kinetic_energy <= ENERGY_MARGIN * self.most_work && record.load.is_finite();
        let fallen = self.schedule.stop_load.is_some_and(|share| record.load < share * history.at_peak().load);
        history.status = match self.schedule.stop_load {
            _ if !stable => Status::Unstable,
            _ if fallen && history.steps >= self.schedule.earliest_step => Status::Finished,
            _ if history.steps < self.schedule.last_step => Status::Running,
            Some(_) => Status::Unpeaked,
            None => Status::Finished,
        };
    }
}
