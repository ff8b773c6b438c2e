//! The GPU back end runs many samples in each dispatch, through wgpu, and redoes a batch when the device fails.

mod adapter;
mod device;
mod kernels;
mod layout;
mod loads;
mod packing;
mod pipelines;
mod queue;
mod recorder;
mod single;
mod sizing;
mod slots;
mod statics;
#[cfg(test)]
mod tests;

pub use adapter::{Adapter, NO_ADAPTER};

use super::cpu::Cpu;
use super::{Backend, Batch, Run};
use crate::error::{Error, Result};
use crate::mechanics::{History, Model, Sample};
use device::{Device, Fault};
use packing::PackedSample;
use queue::{NAME, SubmissionQueue, Usage};
use rayon::prelude::*;
use single::SingleSample;
use slots::Slots;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};

/// Cells in a full batch: enough to fill a large GPU, or to hide a software adapter's cost per dispatch.
const HARDWARE_CELLS: usize = 1 << 19;
const SOFTWARE_CELLS: usize = 1 << 15;
/// Failures with no sample finished between them, after which the device is given up.
const MOST_FAILURES: usize = 4;

pub struct Gpu {
    adapter: Adapter,
    /// It is opened on first use, and again after a fault.
    device: Mutex<Option<Arc<Device>>>,
    has_failed: AtomicBool,
    /// It takes over if the device is given up.
    fallback: Option<Cpu>,
    is_given_up: AtomicBool,
    notes: Mutex<Vec<String>>,
    usage: Mutex<Usage>,
}

impl Gpu {
    pub fn new(adapter: Adapter, fallback: Option<Cpu>) -> Self {
        Self {
            adapter,
            device: Mutex::default(),
            has_failed: AtomicBool::new(false),
            fallback,
            is_given_up: AtomicBool::new(false),
            notes: Mutex::default(),
            usage: Mutex::default(),
        }
    }

    fn device(&self) -> Result<Arc<Device>, Fault> {
        let mut device = self.device.lock().expect(SOUND);
        if let Some(open) = &*device {
            return Ok(open.clone());
        }
        let adapter = if self.has_failed.load(Ordering::Relaxed) {
            self.adapter.find_again().ok_or_else(|| Fault::Device("the adapter has gone".into()))?
        } else {
            self.adapter.clone()
        };
        Ok(device.insert(Arc::new(Device::open(adapter)?)).clone())
    }

    /// Calls `attempt` with ever fewer slots until it succeeds. An attempt also says whether it finished any sample.
    /// Gives the back end that must do what is left, if any.
    fn retry(
        &self,
        mut slots: usize,
        mut attempt: impl FnMut(usize) -> (bool, Result<(), Fault>),
    ) -> Result<Option<Cpu>> {
        let name = self.adapter.name();
        let mut failures = 0;
        while !self.is_given_up.load(Ordering::Relaxed) {
            let (progressed, outcome) = attempt(slots);
            let cause = match outcome {
                Ok(()) => return Ok(None),
                Err(Fault::Other(error)) => return Err(error),
                Err(Fault::TooLarge(cause)) => {
                    let remedy = "Use --backend cpu, a coarser model.spacing or fewer levels";
                    return self.fall_back(&format!("the specimen is too large for {name}: {cause}"), remedy);
                }
                Err(Fault::Device(cause)) => cause.split_whitespace().collect::<Vec<_>>().join(" "),
            };
            self.has_failed.store(true, Ordering::Relaxed);
            *self.device.lock().expect(SOUND) = None;
            failures = if progressed { 1 } else { failures + 1 };
            if failures == MOST_FAILURES {
                self.is_given_up.store(self.fallback.is_some(), Ordering::Relaxed);
                return self
                    .fall_back(&format!("{name} failed {failures} times in a row: {cause}"), "Use --backend cpu");
            }
            self.note(format!("{name} failed, and its unfinished samples were redone in a smaller batch: {cause}"));
            slots = slots.div_ceil(4);
        }
        Ok(self.fallback)
    }

    fn fall_back(&self, cause: &str, remedy: &str) -> Result<Option<Cpu>> {
        if self.fallback.is_none() {
            return Err(Error::Failure(format!("{cause}. {remedy}; a run resumes from its finished samples")));
        }
        self.note(format!("the work moved to the cpu back end, as {cause}"));
        Ok(self.fallback)
    }

    fn note(&self, note: String) {
        let mut notes = self.notes.lock().expect(SOUND);
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    /// Runs `jobs` through `slots` slots, and strikes out those that finish.
    fn stream(&self, model: &Model, batch: &dyn Batch, jobs: &mut Vec<usize>, slots: usize) -> Result<(), Fault> {
        let device = self.device()?;
        let mut queue = SubmissionQueue::new(Slots::new(&device, model, batch.is_static(), slots.min(jobs.len()))?);
        let mut finished = vec![false; batch.count()];
        let (sender, receiver) = mpsc::sync_channel(queue.slots.sizes.slots);
        let waiting = &*jobs;
        let packers = super::workers(batch.scratch_bytes() + 100.0 * model.system.grid.cells() as f64);
        let pack_all = move || {
            let pack = |&job: &usize| (job, PackedSample::new(model, &batch.sample(job)));
            let mut packed = waiting.chunks(packers).flat_map(|chunk| chunk.par_iter().map(pack).collect::<Vec<_>>());
            packed.try_for_each(|sample| sender.send(sample).ok())
        };
        let outcome = std::thread::scope(|scope| {
            // The fields of the next samples are drawn while these run.
            scope.spawn(pack_all);
            let mut packed = receiver.into_iter();
            loop {
                while let Some(slot) = queue.free_slot()
                    && let Some((job, sample)) = packed.next()
                {
                    queue.load(slot, job, &sample);
                }
                if queue.is_idle() {
                    return Ok(());
                }
                for (job, history) in queue.advance(u32::MAX)? {
                    finished[job] = true;
                    batch.finish(job, history)?;
                }
            }
        });
        jobs.retain(|&job| !finished[job]);
        *self.usage.lock().expect(SOUND) = queue.usage;
        outcome
    }

    /// The share of the last batch's steps that swept a sample's bonds before its end.
    pub fn live_share(&self) -> f64 {
        let usage = *self.usage.lock().expect(SOUND);
        usage.live as f64 / usage.dispatched.max(1) as f64
    }
}

const SOUND: &str = "no thread panicked";

/// The samples of a batch that are still to be run, by their indices in it.
struct Remainder<'a>(&'a dyn Batch, &'a [usize]);

impl Batch for Remainder<'_> {
    fn count(&self) -> usize {
        self.1.len()
    }

    fn sample(&self, index: usize) -> Sample {
        self.0.sample(self.1[index])
    }

    fn finish(&self, index: usize, history: History) -> Result<()> {
        self.0.finish(self.1[index], history)
    }

    fn is_static(&self) -> bool {
        self.0.is_static()
    }

    fn scratch_bytes(&self) -> f64 {
        self.0.scratch_bytes()
    }
}

impl Backend for Gpu {
    fn name(&self) -> &'static str {
        NAME
    }

    fn hardware(&self) -> String {
        self.adapter.name()
    }

    fn notes(&self) -> Vec<String> {
        self.notes.lock().expect(SOUND).clone()
    }

    fn width(&self, cells: usize) -> usize {
        if self.adapter.is_software() { SOFTWARE_CELLS } else { HARDWARE_CELLS }
            .div_ceil(cells)
            .min(layout::SLOT_CAPACITY)
    }

    fn solve(&self, model: &Model, batch: &dyn Batch) -> Result<()> {
        let mut jobs: Vec<usize> = (0..batch.count()).collect();
        let fallback = self.retry(self.width(model.body.grid.cells()).min(jobs.len()), |slots| {
            let before = jobs.len();
            let outcome = if jobs.is_empty() { Ok(()) } else { self.stream(model, batch, &mut jobs, slots) };
            (jobs.len() < before, outcome)
        })?;
        fallback.map_or(Ok(()), |cpu| cpu.solve(model, &Remainder(batch, &jobs)))
    }

    fn simulate(&self, model: &Model, sample: &Sample, run: Run) -> Result<()> {
        let mut attempt = || {
            let device = self.device()?;
            let mut single = SingleSample::new(&device, model, sample)?;
            run(&mut single).map_err(|error| single.fault.take().unwrap_or(Fault::Other(error)))
        };
        let fallback = self.retry(1, |_| (false, attempt()))?;
        fallback.map_or(Ok(()), |cpu| cpu.simulate(model, sample, run))
    }
}
