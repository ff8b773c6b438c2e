//! Keeps the device's slots stepping: short submissions, read-backs that are checked, and refills as samples end.

use super::device::{Download, Fault};
use super::kernels::Kernels;
use super::layout::{self, OVERFLOWED, Packed, RECORD_COUNT};
use crate::interrupt;
use crate::mechanics::{History, Snapshot, Status};
use std::collections::VecDeque;
use std::time::Instant;

/// The aim for one submission, well inside every driver's watchdog.
const SUBMISSION_SECONDS: f64 = 0.05;
/// One runs while the host deals with the one before.
const IN_FLIGHT: usize = 2;

struct Occupant {
    job: usize,
    window_steps: u32,
    /// The steps submitted since it was loaded.
    submitted: u32,
    history: History,
}

struct Submission {
    download: Download,
    steps: u32,
    /// The texture that its last step writes.
    texture: usize,
    /// For each slot, its job and the step that it must have reached.
    expected: Vec<Option<(usize, u32)>>,
}

pub struct SubmissionQueue<'a> {
    pub kernels: Kernels<'a>,
    occupants: Vec<Option<Occupant>>,
    in_flight: VecDeque<Submission>,
    spare: Vec<wgpu::Buffer>,
    /// The steps that fit in a submission, by the pace so far.
    steps_per_submission: u32,
    last_event: Instant,
    /// That of the last submission that was checked. A later one may yet be dropped.
    checked_texture: usize,
    /// Steps of one slot that were dispatched, and those of them that moved a running sample.
    pub dispatched: u64,
    pub live: u64,
}

impl<'a> SubmissionQueue<'a> {
    pub fn new(kernels: Kernels<'a>) -> Self {
        let occupants = (0..kernels.slots).map(|_| None).collect();
        Self {
            kernels,
            occupants,
            in_flight: VecDeque::new(),
            spare: Vec::new(),
            steps_per_submission: 1,
            last_event: Instant::now(),
            checked_texture: 0,
            dispatched: 0,
            live: 0,
        }
    }

    pub fn free_slot(&self) -> Option<usize> {
        self.occupants.iter().position(Option::is_none)
    }

    pub fn load(&mut self, slot: usize, job: usize, sample: &Packed) {
        self.kernels.load(slot, sample);
        let history = History::new(super::NAME);
        self.occupants[slot] = Some(Occupant { job, window_steps: sample.state.window_steps, submitted: 0, history });
    }

    pub fn is_idle(&self) -> bool {
        self.in_flight.is_empty() && self.occupants.iter().all(Option::is_none)
    }

    pub fn history(&self, slot: usize) -> Option<&History> {
        self.occupants[slot].as_ref().map(|occupant| &occupant.history)
    }

    /// Of the first slot.
    pub fn snapshot(&self) -> Result<Snapshot, Fault> {
        self.kernels.snapshot(self.checked_texture)
    }

    /// Submits more steps, taking no sample past step `until`, and reads the oldest submission back. Gives the samples
    /// that have ended, whose slots are then free.
    pub fn turn(&mut self, until: u32) -> Result<Vec<(usize, History)>, Fault> {
        interrupt::check()?;
        if self.in_flight.is_empty() {
            self.last_event = Instant::now();
        }
        while self.in_flight.len() < IN_FLIGHT && self.submit(until)? {}
        self.in_flight.pop_front().map_or(Ok(Vec::new()), |submission| self.receive(submission))
    }

    fn submit(&mut self, until: u32) -> Result<bool, Fault> {
        let Some(last) = self.occupants.iter().rposition(Option::is_some) else { return Ok(false) };
        // An ended sample idles until its slot is refilled, so a submission is a small part of a sample. It must also
        // leave no more records than a slot holds.
        let allowed = |occupant: &Occupant| {
            let window = occupant.window_steps;
            window.max(16).min(window.saturating_mul(RECORD_COUNT as u32 - 1)).min(until - occupant.submitted)
        };
        let steps = self.occupants.iter().flatten().map(allowed).fold(self.steps_per_submission, u32::min);
        if steps == 0 {
            return Ok(false);
        }
        let (device, kernels) = (self.kernels.device, &mut self.kernels);
        let mut encoder = device.device.create_command_encoder(&Default::default());
        kernels.record(&mut encoder.begin_compute_pass(&Default::default()), last + 1, steps);
        let staging =
            self.spare.pop().unwrap_or_else(|| device.buffer(kernels.samples.size(), wgpu::BufferUsages::MAP_READ));
        let download = device.submit(encoder, staging, |encoder, staging| {
            encoder.copy_buffer_to_buffer(&kernels.samples, 0, staging, 0, None);
        })?;
        self.occupants.iter_mut().flatten().for_each(|occupant| occupant.submitted += steps);
        let expected = self
            .occupants
            .iter()
            .map(|slot| slot.as_ref().map(|occupant| (occupant.job, occupant.submitted)))
            .collect();
        self.in_flight.push_back(Submission { download, steps, texture: self.kernels.states.current, expected });
        self.dispatched += (last as u64 + 1) * u64::from(steps);
        Ok(true)
    }

    fn receive(&mut self, submission: Submission) -> Result<Vec<(usize, History)>, Fault> {
        let (states, staging) = self.kernels.device.receive::<layout::Sample>(submission.download)?;
        self.spare.push(staging);
        self.checked_texture = submission.texture;
        let seconds = std::mem::replace(&mut self.last_event, Instant::now()).elapsed().as_secs_f64();
        self.steps_per_submission = ((f64::from(submission.steps) * SUBMISSION_SECONDS / seconds) as u32)
            .clamp(1, (2 * self.steps_per_submission).min(1000));
        let mut ended = Vec::new();
        for ((slot, state), expected) in self.occupants.iter_mut().zip(&states).zip(submission.expected) {
            // A slot that was refilled after this submission still shows its old sample.
            let Some((occupant, (_, step))) =
                slot.as_mut().zip(expected).filter(|(occupant, (job, _))| occupant.job == *job)
            else {
                continue;
            };
            let statuses = [Status::Running, Status::Finished, Status::Unstable, Status::Unpeaked];
            let history = &mut occupant.history;
            history.status = match statuses.into_iter().find(|&status| status as u32 == state.status) {
                _ if state.status == OVERFLOWED => {
                    return Err(Fault::TooLarge("more particles are damaged than its largest buffer holds".into()));
                }
                Some(status)
                    if state.step == step
                        || status != Status::Running && (history.steps..step.into()).contains(&state.step.into()) =>
                {
                    status
                }
                _ => {
                    return Err(Fault::Device(format!(
                        "a submission was dropped: a sample is at step {}, not {step}",
                        state.step
                    )));
                }
            };
            self.live += u64::from(state.step) - history.steps;
            (history.steps, history.peak) = (state.step.into(), state.peak_record as usize);
            for index in history.records.len()..(state.step / occupant.window_steps) as usize {
                let record = state.records[index % RECORD_COUNT].unpack(self.kernels.model);
                if !(record.load + record.work).is_finite() {
                    history.status = Status::Unstable;
                }
                history.records.push(record);
            }
            if history.status != Status::Running {
                ended.extend(slot.take().map(|occupant| (occupant.job, occupant.history)));
            }
        }
        Ok(ended)
    }
}
