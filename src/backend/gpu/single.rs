//! This module steps one sample on demand, for `simulate` and for frames.

use super::device::{Device, Fault};
use super::packing::PackedSample;
use super::pipelines::Variant;
use super::queue::{NAME, SubmissionQueue};
use super::slots::Slots;
use crate::error::{Error, Result};
use crate::mechanics::{History, Model, Sample, Simulation, Snapshot};

pub struct SingleSample<'a> {
    queue: SubmissionQueue<'a>,
    window_steps: u64,
    history: History,
    /// What stopped it, so that the caller can start again.
    pub fault: Option<Fault>,
}

impl<'a> SingleSample<'a> {
    pub fn new(device: &'a Device, model: &'a Model, sample: &Sample) -> Result<Self, Fault> {
        let is_static = sample.schedule.drive.load_steps.is_some();
        let mut queue = SubmissionQueue::new(Slots::new(device, Variant::of(model, is_static), &[(model, 1)])?);
        queue.load(0, 0, &PackedSample::new(model, sample));
        Ok(Self { queue, window_steps: sample.schedule.window_steps, history: History::new(NAME), fault: None })
    }

    fn keep(&mut self, fault: Fault) -> Error {
        self.fault = Some(fault);
        Error::Failure("the device failed".into())
    }
}

impl Simulation for SingleSample<'_> {
    /// A snapshot must show the step that the history does. Any window of an explicit sample may be its last, so the
    /// device waits after each. A static sample stops by itself.
    fn advance(&mut self, steps: u64) -> Result<()> {
        let until = (self.history.steps + steps).min(u32::MAX.into());
        let is_static = self.queue.slots.variant.is_static;
        if is_static {
            self.queue.slots.pause_at(until as u32);
        }
        while let Some(reached) = self.queue.history(0).map(|history| history.steps).filter(|&reached| reached < until)
        {
            let window_end = (reached + 1).next_multiple_of(self.window_steps);
            let last_step = if is_static { u32::MAX } else { window_end.min(until) as u32 };
            let ended = self.queue.advance(last_step).map_err(|fault| self.keep(fault))?;
            ended.into_iter().for_each(|(.., history)| self.history = history);
        }
        if let Some(running) = self.queue.history(0) {
            self.history = running.clone();
        }
        Ok(())
    }

    fn history(&self) -> &History {
        &self.history
    }

    fn snapshot(&mut self) -> Result<Snapshot> {
        self.queue.slots.snapshot().map_err(|fault| self.keep(fault))
    }
}
