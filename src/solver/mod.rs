//! A batch of samples in, load histories out: three back ends behind one trait.

pub mod cpu;
pub mod gpu;
mod model;
mod modes;
pub mod reference;
mod rig;
mod rigging;
mod schedule;
mod snapshot;
#[cfg(test)]
mod tests;

pub use model::Model;
pub use modes::Response;
pub use schedule::{Drive, End, Schedule};
pub use snapshot::{Energies, Snapshot};

use crate::error::Result;
use crate::limits;
use crate::material::Properties;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

/// One simulation to run.
#[derive(Debug, Clone)]
pub struct Sample {
    /// One for each particle.
    pub properties: Vec<Properties>,
    pub schedule: Schedule,
}

/// Means over one window of time, in SI. `work` is the total at the window's end.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Record {
    pub load: f64,
    pub displacement: f64,
    pub work: f64,
    pub gauges: [f64; limits::GAUGES],
}

/// The values are those of `shaders/shared.wgsl`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Status {
    Running = 1,
    Finished = 2,
    /// Kinetic energy outgrew the work done.
    Unstable = 3,
    /// The last step came before the load fell.
    Unpeaked = 4,
}

#[derive(Debug, Clone, PartialEq)]
pub struct History {
    pub status: Status,
    pub steps: u64,
    pub records: Vec<Record>,
    /// The index of the record with the largest load.
    pub peak: usize,
    /// The back end that ran it.
    pub backend: &'static str,
}

impl History {
    fn new(backend: &'static str) -> Self {
        Self { status: Status::Running, steps: 0, records: Vec::new(), peak: 0, backend }
    }

    pub fn at_peak(&self) -> Record {
        self.records.get(self.peak).copied().unwrap_or_default()
    }
}

/// Samples are made when a back end is ready for them, and handed back as they end, in any order.
pub trait Batch: Sync {
    fn count(&self) -> usize;
    fn sample(&self, index: usize) -> Sample;
    fn finish(&self, index: usize, history: History) -> Result<()>;

    /// The memory that making one sample takes.
    fn scratch_bytes(&self) -> f64 {
        0.0
    }
}

/// One sample, stepped on demand.
pub trait Simulation {
    /// Runs `steps` further, or to the sample's end.
    fn advance(&mut self, steps: u64) -> Result<()>;
    fn history(&self) -> &History;
    fn snapshot(&mut self) -> Result<Snapshot>;

    fn complete(&mut self) -> Result<History> {
        self.advance(u64::from(u32::MAX))?;
        Ok(self.history().clone())
    }
}

/// A sample's history depends on nothing but the model and the sample: not on its batch, nor on the threads.
pub trait Backend: Send + Sync {
    fn name(&self) -> &'static str;
    /// The device or the instruction set.
    fn hardware(&self) -> String;
    fn solve(&self, model: &Model, batch: &dyn Batch) -> Result<()>;
    /// Sets one sample up, and hands it to `run`. After a device's failure it does so again, from the start.
    fn simulate(&self, model: &Model, sample: &Sample, run: Run) -> Result<()>;

    /// How many samples of this size keep it busy.
    fn width(&self, _cells: usize) -> usize {
        rayon::current_num_threads()
    }

    /// The faults that it has recovered from.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

pub type Run<'a> = &'a mut dyn FnMut(&mut dyn Simulation) -> Result<()>;

/// Samples that are already made.
pub struct Ready<'a> {
    samples: &'a [Sample],
    histories: std::sync::Mutex<Vec<(usize, History)>>,
}

impl<'a> Ready<'a> {
    /// The histories, in the order of `samples`.
    pub fn solve(backend: &dyn Backend, model: &Model, samples: &'a [Sample]) -> Result<Vec<History>> {
        let batch = Self { samples, histories: Default::default() };
        backend.solve(model, &batch)?;
        let mut histories = batch.histories.into_inner().expect("no thread panicked");
        histories.sort_by_key(|entry| entry.0);
        Ok(histories.into_iter().map(|entry| entry.1).collect())
    }
}

impl Batch for Ready<'_> {
    fn count(&self) -> usize {
        self.samples.len()
    }

    fn sample(&self, index: usize) -> Sample {
        self.samples[index].clone()
    }

    fn finish(&self, index: usize, history: History) -> Result<()> {
        self.histories.lock().expect("no thread panicked").push((index, history));
        Ok(())
    }
}

/// How many samples of `bytes` each may be in hand at once: one for each thread, if they fit in memory.
fn workers(bytes: f64) -> usize {
    rayon::current_num_threads().min((0.5 * limits::memory_budget() / bytes) as usize).max(1)
}

/// Calls `run` on each index, in rising order, from `workers` threads. After an error no more are started.
fn in_parallel(
    indices: std::ops::Range<usize>,
    workers: usize,
    run: impl Fn(usize) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicUsize::new(indices.start);
    (0..workers).into_par_iter().with_max_len(1).try_for_each(|_| {
        let mut mine =
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&index| index < indices.end);
        mine.try_for_each(&run).inspect_err(|_| next.store(indices.end, Ordering::Relaxed))
    })
}
