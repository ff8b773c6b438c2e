//! The recorder turns the device's records into a history. Under the explicit solver the device only sums the readings
//! of each window, and the host finds the peak and the end, as it does for the other back ends.

use super::layout::{Counters, NO_LOAD, PRELOAD_DIVERGED};
use crate::grid::Point;
use crate::mechanics::bars::Steel;
use crate::mechanics::boundary::Action;
use crate::mechanics::windows::{Condition, Windows};
use crate::mechanics::{History, Model, Record, Schedule, Status};

pub struct Recorder<'a> {
    pub model: &'a Model,
    pub schedule: Schedule,
    windows: Windows<'a>,
    pub history: History,
}

impl<'a> Recorder<'a> {
    pub fn new(model: &'a Model, schedule: Schedule, backend: &'static str) -> Self {
        Self { model, schedule, windows: Windows::new(model, schedule), history: History::new(backend) }
    }

    /// The step at which the window that is being summed will end.
    pub fn window_end(&self) -> u64 {
        (self.history.records.len() as u64 + 1) * self.schedule.window_steps
    }

    /// Whether the sample had run out of room for its damage when the device wrote `sums`.
    pub fn has_overflowed(sums: &[[f32; 4]]) -> bool {
        sums[sums.len() - 1][3] != 0.0
    }

    /// Adds the next load step of a static sample. `readings` has an entry for each channel, and then the step's own.
    pub fn add_load_step(&mut self, readings: &[[f32; 4]]) {
        let boundary = &self.model.boundary;
        let units = self.model.units();
        let steel = self.steel(readings);
        let history = &mut self.history;
        let (of_actuators, of_gauges) = readings.split_at(boundary.actuators.len());
        let [load, displacement, work, first_crack_load] = readings[readings.len() - 1];
        let mut record = Record {
            load: f64::from(load) * units.force,
            displacement: f64::from(displacement) * units.length,
            work: f64::from(work) * units.force * units.length,
            steel,
            ..Record::default()
        };
        for gauge in 0..boundary.gauges.len() {
            record.gauges[gauge] = f64::from(of_gauges[gauge][0]) * units.length;
        }
        history.first_crack_load = (first_crack_load > NO_LOAD).then(|| f64::from(first_crack_load) * units.force);
        history.steps += 1;
        history.records.push(record);
        if history.steps == 1 || record.load > history.at_peak().load {
            history.peak = history.records.len() - 1;
            history.reactions = vec![Point::zeros(); boundary.loads];
            for (actuator, &[x, y, z, _]) in boundary.actuators.iter().zip(of_actuators) {
                history.reactions[actuator.load] += Point::new(x.into(), y.into(), z.into()) * units.force;
            }
        }
    }

    /// Takes a static sample's status from the device, which decides its end.
    pub fn take_status(&mut self, counters: &Counters) {
        let ended = [Status::Finished, Status::Unstable, Status::Unpeaked];
        let status = ended.into_iter().find(|&status| status as u32 == counters.status);
        self.history.status = status.unwrap_or(Status::Running);
        self.history.crushed = counters.crushed != 0;
        self.history.static_sweeps = Some(counters.sweeps.into());
        if counters.status == PRELOAD_DIVERGED {
            let is_first_try = self.schedule.drive.load_steps.is_some_and(|steps| steps.refinement == 1.0);
            self.history.status = if is_first_try { Status::Unstable } else { Status::Finished };
        }
        if self.history.status == Status::Finished && self.history.records.is_empty() {
            // The constant loads alone have broken the body, which ends with no driven load at all.
            self.history.records.push(Record::default());
            return;
        }
        // A part that snaps may crack, and peak, a little before its predicted stress says so.
        let cracked = counters.cracked > 0 || !self.model.constants.law.cohesive && counters.softened > 0;
        if matches!(self.history.status, Status::Finished | Status::Unpeaked) && cracked {
            let peak = self.history.at_peak().load;
            self.history.first_crack_load = Some(self.history.first_crack_load.map_or(peak, |load| load.min(peak)));
        }
    }

    /// Adds the next window. `readings` has the sum of each channel, and then the body's condition.
    pub fn add_window(&mut self, readings: &[[f32; 4]]) {
        let boundary = &self.model.boundary;
        let units = self.model.units();
        let steps = self.schedule.window_steps;
        let (of_actuators, of_gauges) = readings.split_at(boundary.actuators.len());
        let length = |gauge: usize| f64::from(of_gauges[gauge][0]) * units.length;
        self.history.steps = self.window_end();

        let mut sums = Record { steel: self.steel(readings), ..Record::default() };
        let mut reactions = vec![Point::zeros(); boundary.loads];
        let force = |[x, y, z, _]: [f32; 4]| Point::new(x.into(), y.into(), z.into()) * units.force;
        for (actuator, &reading) in boundary.actuators.iter().zip(of_actuators) {
            reactions[actuator.load] += force(reading) / steps as f64;
            sums.load += actuator.measured * force(reading).dot(&actuator.direction);
            sums.work += f64::from(reading[3]) * units.force * units.length;
        }
        for gauge in 0..boundary.gauges.len() {
            sums.gauges[gauge] = length(gauge);
        }
        let lead = &boundary.actuators[boundary.lead];
        let value = |step: u64| lead.value_at(&self.schedule.drive, step as f64 * self.schedule.time_step);
        let travel: f64 = (self.history.steps - steps..self.history.steps).map(value).sum();
        sums.displacement = match lead.action {
            Action::Force => length(boundary.gauges.len()),
            Action::Factor { stiffness, .. } => {
                travel - force(of_actuators[boundary.lead]).dot(&lead.direction) / stiffness
            }
            _ => travel,
        };
        let [kinetic_energy, sag, damage, _] = readings[readings.len() - 1];
        let condition = Condition {
            kinetic_energy: f64::from(kinetic_energy) * units.force * units.length,
            cracked: damage as u32 & 1 != 0,
            crushed: damage as u32 & 2 != 0,
            sag: f64::from(sag) * units.mass * units.length,
        };
        self.windows.add(&mut self.history, sums, reactions.into_iter(), condition);
    }

    /// The last channel of a record.
    fn steel(&self, readings: &[[f32; 4]]) -> Steel {
        let [utilisation, elongation, pulling_out, _] = readings[readings.len() - 2].map(f64::from);
        Steel { utilisation, elongation: elongation * self.model.units().length, is_pulling_out: pulling_out != 0.0 }
    }
}
