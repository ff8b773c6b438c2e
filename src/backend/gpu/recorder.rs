//! The recorder turns the device's records into a history. Under the explicit solver the device only sums the readings
//! of each window, and the recorder finds the peak and the end, by the rules of `LoadController::record`.

use super::layout::{Counters, NO_LOAD, PRELOAD_DIVERGED};
use crate::grid::Point;
use crate::mechanics::boundary::Action;
use crate::mechanics::controller::{Condition, ENERGY_MARGIN};
use crate::mechanics::{History, Model, Record, Schedule, Status};

pub struct Recorder<'a> {
    pub model: &'a Model,
    pub schedule: Schedule,
    most_work: f64,
    pub history: History,
}

impl<'a> Recorder<'a> {
    pub fn new(model: &'a Model, schedule: Schedule, backend: &'static str) -> Self {
        Self { model, schedule, most_work: 0.0, history: History::new(backend) }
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
        let history = &mut self.history;
        let (of_actuators, of_gauges) = readings.split_at(boundary.actuators.len());
        let [load, travel, work, first_crack_load] = readings[readings.len() - 1];
        let mut record = Record {
            load: f64::from(load) * units.force,
            displacement: f64::from(travel) * units.length,
            work: f64::from(work) * units.force * units.length,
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
        let cracked = if self.model.constants.law.cohesive { counters.cracked } else { counters.softened } > 0;
        if cracked && matches!(self.history.status, Status::Finished | Status::Unpeaked) {
            let peak = self.history.at_peak().load;
            self.history.first_crack_load = Some(self.history.first_crack_load.map_or(peak, |load| load.min(peak)));
        }
    }

    /// Adds the next window. `sums` has an entry for each channel, and then one for the body's condition.
    pub fn add_window(&mut self, sums: &[[f32; 4]]) {
        let boundary = &self.model.boundary;
        let units = self.model.units();
        let steps = self.schedule.window_steps as f64;
        let (of_actuators, of_gauges) = sums.split_at(boundary.actuators.len());
        let mean_length = |gauge: usize| f64::from(of_gauges[gauge][0]) * units.length / steps;
        self.history.steps = self.window_end();

        let mut record =
            Record { work: self.history.records.last().map_or(0.0, |last| last.work), ..Record::default() };
        let mut reactions = vec![Point::zeros(); boundary.loads];
        for (actuator, &[x, y, z, work]) in boundary.actuators.iter().zip(of_actuators) {
            let force = Point::new(x.into(), y.into(), z.into()) * (units.force / steps);
            reactions[actuator.load] += force;
            record.load += actuator.measured * force.dot(&actuator.direction);
            record.work += f64::from(work) * units.force * units.length;
        }
        for gauge in 0..boundary.gauges.len() {
            record.gauges[gauge] = mean_length(gauge);
        }
        let lead = &boundary.actuators[boundary.lead];
        record.displacement = if matches!(lead.action, Action::Force) {
            mean_length(boundary.gauges.len())
        } else {
            let window = self.history.steps - self.schedule.window_steps..self.history.steps;
            let value = |step: u64| lead.value_at(&self.schedule.drive, step as f64 * self.schedule.time_step);
            window.map(value).sum::<f64>() / steps
        };
        let [kinetic_energy, cracked, crushed, _] = sums[sums.len() - 1];
        let condition = Condition {
            kinetic_energy: f64::from(kinetic_energy) * units.force * units.length,
            cracked: cracked != 0.0,
            crushed: crushed != 0.0,
            sag: 0.0,
        };
        self.record(record, reactions, condition);
    }

    fn record(&mut self, record: Record, reactions: Vec<Point>, condition: Condition) {
        let boundary = &self.model.boundary;
        let history = &mut self.history;
        self.most_work = self.most_work.max(record.work);
        history.records.push(record);
        // A driven load has a direction, and a force against it is no peak. A history may push and pull.
        let size = |load: f64| if boundary.actuators[boundary.lead].driven { load } else { load.abs() };
        let is_first = history.steps <= self.schedule.start_step + self.schedule.window_steps;
        if is_first || size(record.load) > size(history.at_peak().load) {
            history.peak = history.records.len() - 1;
            history.reactions = reactions;
        }
        if condition.cracked {
            history.first_crack_load.get_or_insert(record.load);
        }
        history.crushed = condition.crushed;

        let is_finite = (record.load + record.work).is_finite();
        let stable = condition.kinetic_energy <= ENERGY_MARGIN * self.most_work && is_finite;
        // A fall of the load before anything has cracked is a vibration.
        let may_end = condition.cracked && history.steps >= self.schedule.earliest_step;
        history.status = match self.schedule.stop_load {
            _ if !stable => Status::Unstable,
            _ if condition.crushed => Status::Finished,
            Some(share) if may_end && history.has_fallen(share) => Status::Finished,
            _ if history.steps < self.schedule.last_step => Status::Running,
            Some(_) => Status::Unpeaked,
            None => Status::Finished,
        };
    }
}
