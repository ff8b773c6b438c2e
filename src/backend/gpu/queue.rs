//! The submission queue keeps the device's slots stepping. Its submissions are short, it checks every read-back, and it
//! frees a slot as soon as its sample has ended. Under the static solver, a step here is one round of dispatches.

use super::device::{Download, Fault};
use super::layout::{self, RECORD_COUNT};
use super::packing::{self, PackedSample};
use super::recorder::Recorder;
use super::sizing::Sizes;
use super::slots::{MOST_STEPS, Readings, Slots};
use crate::interrupt;
use crate::mechanics::{History, Status};
use bytemuck::Zeroable;
use std::collections::VecDeque;
use std::time::Instant;

pub const NAME: &str = "gpu";
/// The aim for one submission, well inside every driver's watchdog.
const SUBMISSION_SECONDS: f64 = 0.05;
/// One submission runs while the host deals with the one before.
const IN_FLIGHT: usize = 2;
/// A sample runs on past its end until the host has seen that, so a submission is kept to a window, or to this many
/// steps if a window is shorter.
const SHORT_SUBMISSION: u32 = 16;

/// The sample in a slot.
struct Occupant<'a> {
    job: usize,
    /// The steps that have been submitted since it was loaded.
    submitted: u32,
    recorder: Recorder<'a>,
}

impl Occupant<'_> {
    /// Adds the records of a submission that should have brought the sample to `step`.
    fn read(&mut self, readings: &Readings, sizes: &Sizes, step: u32) -> Result<(), Fault> {
        let recorder = &mut self.recorder;
        let counters = readings.counters;
        if counters.steps != step {
            let counted = counters.steps;
            return Err(Fault::Device(format!("a submission was dropped: a sample is at step {counted}, not {step}")));
        }
        if sizes.variant.is_static {
            if counters.softened > sizes.uniform.history_capacity {
                return Err(sizes.overflow());
            }
            for index in recorder.history.records.len()..counters.load_steps as usize {
                recorder.add_load_step(readings.record(index));
            }
            recorder.take_status(counters);
            return Ok(());
        }
        while recorder.history.status == Status::Running && recorder.window_end() <= step.into() {
            let sums = readings.record(recorder.history.records.len());
            if Recorder::has_overflowed(sums) {
                return Err(sizes.overflow());
            }
            recorder.add_window(sums);
        }
        if recorder.history.status == Status::Running {
            recorder.history.steps = step.into();
        }
        Ok(())
    }
}

struct Submission {
    download: Download,
    steps: u32,
    /// For each slot, its job and the step that it must have reached.
    expected: Vec<Option<(usize, u32)>>,
}

/// A sample's level, as its place among the slots' levels, its job and its history.
pub type Ended = (usize, usize, History);

/// How many steps of single slots the device has taken.
#[derive(Debug, Clone, Copy, Default)]
pub struct Usage {
    pub dispatched: u64,
    /// Those that swept the bonds of a sample before its end.
    pub live: u64,
    /// The steps that it took one after another, however many slots each covered.
    pub in_sequence: u64,
}

pub struct SubmissionQueue<'a> {
    pub slots: Slots<'a>,
    pub usage: Usage,
    occupants: Vec<Option<Occupant<'a>>>,
    in_flight: VecDeque<Submission>,
    spare_buffers: Vec<wgpu::Buffer>,
    /// The steps that fit in a submission, by the pace so far.
    steps_per_submission: u32,
    last_event: Instant,
}

impl<'a> SubmissionQueue<'a> {
    pub fn new(slots: Slots<'a>) -> Self {
        Self {
            occupants: (0..slots.count()).map(|_| None).collect(),
            slots,
            usage: Usage::default(),
            in_flight: VecDeque::new(),
            spare_buffers: Vec::new(),
            steps_per_submission: 1,
            last_event: Instant::now(),
        }
    }

    pub fn free_slot(&self, level: usize) -> Option<usize> {
        self.slots.levels[level].slots().find(|&slot| self.occupants[slot].is_none())
    }

    pub fn load(&mut self, slot: usize, job: usize, sample: &PackedSample) {
        self.slots.load(slot, sample);
        let recorder = Recorder::new(self.slots.levels[self.slots.level_of(slot)].model, sample.schedule, NAME);
        self.occupants[slot] = Some(Occupant { job, submitted: 0, recorder });
    }

    pub fn is_idle(&self) -> bool {
        self.in_flight.is_empty() && self.occupants.iter().all(Option::is_none)
    }

    /// The history of the sample in a slot, as far as it has been read back.
    pub fn history(&self, slot: usize) -> Option<&History> {
        self.occupants[slot].as_ref().map(|occupant| &occupant.recorder.history)
    }

    /// Submits more steps, taking no sample past step `until`, and reads the oldest submission back. Gives the samples
    /// that have ended, whose slots are then free.
    pub fn advance(&mut self, until: u32) -> Result<Vec<Ended>, Fault> {
        interrupt::check()?;
        if self.in_flight.is_empty() {
            self.last_event = Instant::now();
        }
        while self.in_flight.len() < IN_FLIGHT && self.submit(until)? {}
        self.in_flight.pop_front().map_or(Ok(Vec::new()), |submission| self.receive(submission))
    }

    /// How many steps the next submission takes.
    fn next_steps(&self, until: u32) -> u32 {
        let Some(oldest) = self.occupants.iter().flatten().max_by_key(|occupant| occupant.submitted) else { return 0 };
        let longest_for = |occupant: &Occupant| {
            if self.slots.variant.is_static {
                // A load step takes several rounds, so these cannot leave more records than a slot holds.
                return RECORD_COUNT as u32;
            }
            let window = occupant.recorder.schedule.window_steps as u32;
            // A submission must leave no more records than a slot holds.
            window.max(SHORT_SUBMISSION).min(window.saturating_mul(RECORD_COUNT as u32))
        };
        let steps = self.occupants.iter().flatten().map(longest_for).fold(self.steps_per_submission, u32::min);
        // Samples that start at an update of the others' onsets share all later updates with them.
        let past_update = (oldest.submitted + steps) % oldest.recorder.schedule.onset_steps as u32;
        let variant = &self.slots.variant;
        let aligns = variant.cohesive && !variant.is_static && self.occupants.len() > 1 && past_update < steps;
        (if aligns { steps - past_update } else { steps }).min(until - oldest.submitted)
    }

    /// Says whether there was anything to submit.
    fn submit(&mut self, until: u32) -> Result<bool, Fault> {
        let steps = self.next_steps(until);
        if steps == 0 {
            return Ok(false);
        }
        self.usage.in_sequence += u64::from(steps);
        let mut schedules = vec![layout::Schedule::zeroed(); self.occupants.len()];
        let mut expected = vec![None; self.occupants.len()];
        for (slot, occupant) in self.occupants.iter_mut().enumerate() {
            let Some(occupant) = occupant else { continue };
            let Recorder { model, schedule, .. } = &occupant.recorder;
            schedules[slot] = packing::schedule(model, schedule, occupant.submitted);
            occupant.submitted += steps;
            expected[slot] = Some((occupant.job, occupant.submitted));
            self.usage.dispatched += u64::from(steps);
        }
        let device = self.slots.device;
        let mut encoder = device.device.create_command_encoder(&Default::default());
        self.slots.record(&mut encoder, &schedules, steps);
        let new_buffer = || device.buffer(self.slots.reading_bytes(), wgpu::BufferUsages::MAP_READ);
        let staging = self.spare_buffers.pop().unwrap_or_else(new_buffer);
        let download =
            device.submit(encoder, staging, |encoder, staging| self.slots.copy_readings(encoder, staging))?;
        self.in_flight.push_back(Submission { download, steps, expected });
        Ok(true)
    }

    fn receive(&mut self, submission: Submission) -> Result<Vec<Ended>, Fault> {
        let (words, staging) = self.slots.device.receive(submission.download)?;
        self.spare_buffers.push(staging);
        let seconds = std::mem::replace(&mut self.last_event, Instant::now()).elapsed().as_secs_f64();
        let fitting = (f64::from(submission.steps) * SUBMISSION_SECONDS / seconds) as u32;
        self.steps_per_submission = fitting.clamp(1, MOST_STEPS.min(2 * self.steps_per_submission));

        let mut ended = Vec::new();
        for (slot, expected) in submission.expected.into_iter().enumerate() {
            let (Some(occupant), Some((job, step))) = (&mut self.occupants[slot], expected) else { continue };
            if occupant.job != job {
                // The slot was refilled after this submission, which still shows its old sample.
                continue;
            }
            let level = self.slots.level_of(slot);
            occupant.read(&self.slots.readings(&words, slot), &self.slots.levels[level].sizes, step)?;
            if occupant.recorder.history.status != Status::Running {
                self.usage.live += occupant.recorder.history.sweeps();
                ended.extend(self.occupants[slot].take().map(|occupant| (level, job, occupant.recorder.history)));
            }
        }
        Ok(ended)
    }
}
