//! The wgpu back end: many samples a dispatch, and a batch redone when the device fails.

mod adapter;
mod device;
mod kernels;
mod layout;
mod pipelines;
mod queue;
mod states;
#[cfg(test)]
mod tests;

pub use adapter::{Adapter, NO_ADAPTER};

use super::cpu::Cpu;
use super::{Backend, Batch, Run};
use crate::error::{Error, Result};
use crate::mechanics::{History, Model, Sample, Simulation, Snapshot, Status};
use device::{Device, Fault};
use kernels::Kernels;
use layout::Packed;
use queue::SubmissionQueue;
use rayon::prelude::*;
use std::sync::{Arc, Mutex, OnceLock, mpsc};

const NAME: &str = "gpu";
/// Cells in a full batch: enough to fill a large GPU, or to hide a software adapter's cost per dispatch.
const HARDWARE_CELLS: usize = 1 << 19;
const SOFTWARE_CELLS: usize = 1 << 15;
/// Failures with no sample finished between them, after which the device is given up.
const MOST_FAILURES: usize = 4;

pub struct Gpu {
    adapter: Adapter,
    /// Opened on first use, and again after a fault.
    device: Mutex<Option<Arc<Device>>>,
    /// Takes over if the device is given up.
    fallback: Option<Cpu>,
    given_up: OnceLock<String>,
    notes: Mutex<Vec<String>>,
    /// Steps of one slot that were dispatched, and those of them that moved a running sample.
    usage: Mutex<(u64, u64)>,
}

impl Gpu {
    pub fn new(adapter: Adapter, fallback: Option<Cpu>) -> Self {
        Self {
            adapter,
            device: Mutex::default(),
            fallback,
            given_up: OnceLock::new(),
            notes: Mutex::default(),
            usage: Mutex::default(),
        }
    }

    fn device(&self) -> Result<Arc<Device>, Fault> {
        let mut device = self.device.lock().expect(SOUND);
        Ok(match &*device {
            Some(open) => open.clone(),
            None => device.insert(Arc::new(Device::open(&self.adapter)?)).clone(),
        })
    }

    /// Calls `attempt` with ever fewer slots until it succeeds. It says whether it made progress before any fault.
    /// Gives the back end that must do what is left, if any.
    fn persist(
        &self,
        mut slots: usize,
        mut attempt: impl FnMut(usize) -> (bool, Result<(), Fault>),
    ) -> Result<Option<Cpu>> {
        let (mut failures, name) = (0, self.adapter.name());
        while self.given_up.get().is_none() || self.fallback.is_none() {
            let (progressed, outcome) = attempt(slots);
            failures = if progressed { 1 } else { failures + 1 };
            let (cause, lasting) = match outcome {
                Ok(()) => return Ok(None),
                Err(Fault::Other(error)) => return Err(error),
                Err(Fault::TooLarge(cause)) => (format!("the specimen is too large for {name}: {cause}"), false),
                Err(Fault::Device(cause)) => {
                    *self.device.lock().expect(SOUND) = None;
                    let cause = cause.split_whitespace().collect::<Vec<_>>().join(" ");
                    if failures < MOST_FAILURES {
                        self.note(format!(
                            "{name} failed, and its unfinished samples were redone in a smaller batch: {cause}"
                        ));
                        slots = slots.div_ceil(4);
                        continue;
                    }
                    (format!("{name} failed {failures} times in a row: {cause}"), true)
                }
            };
            if self.fallback.is_none() {
                return Err(Error::Failure(format!(
                    "{cause}. Use --backend cpu; a run resumes from its finished samples"
                )));
            }
            self.note(format!("the work moved to the cpu back end, as {cause}"));
            if lasting {
                self.given_up.get_or_init(|| cause);
            }
            break;
        }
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
        let mut queue = SubmissionQueue::new(Kernels::new(&device, model, slots.min(jobs.len()))?);
        let mut finished = vec![false; batch.count()];
        let (sender, made) = mpsc::sync_channel(queue.kernels.slots);
        let (waiting, makers) =
            (&*jobs, super::workers(batch.scratch_bytes() + 100.0 * model.body.grid.cells() as f64));
        let outcome = std::thread::scope(|scope| {
            // Fields for the next samples are drawn while these run.
            scope.spawn(move || {
                let pack = |&job: &usize| (job, Packed::new(model, &batch.sample(job)));
                let mut packed =
                    waiting.chunks(makers).flat_map(|chunk| chunk.par_iter().map(pack).collect::<Vec<_>>());
                packed.try_for_each(|sample| sender.send(sample).ok())
            });
            let mut made = made.into_iter();
            loop {
                while let Some((slot, (job, sample))) = queue.free_slot().and_then(|slot| Some((slot, made.next()?))) {
                    queue.load(slot, job, &sample);
                }
                if queue.is_idle() {
                    return Ok(());
                }
                for (job, history) in queue.turn(u32::MAX)? {
                    finished[job] = true;
                    batch.finish(job, history)?;
                }
            }
        });
        jobs.retain(|&job| !finished[job]);
        let mut usage = self.usage.lock().expect(SOUND);
        *usage = (usage.0 + queue.dispatched, usage.1 + queue.live);
        outcome
    }

    /// The share of all dispatched lanes that belonged to a running sample.
    pub fn live_share(&self) -> f64 {
        let (dispatched, live) = *self.usage.lock().expect(SOUND);
        live as f64 / dispatched.max(1) as f64
    }
}

const SOUND: &str = "no thread panicked";

/// Some of a batch's samples.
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

    fn scratch_bytes(&self) -> f64 {
        self.0.scratch_bytes()
    }
}

/// One sample in the first slot. It keeps its fault, so that the caller can start again.
struct Single<'a> {
    queue: SubmissionQueue<'a>,
    history: History,
    fault: Option<Fault>,
}

impl Single<'_> {
    fn keep(&mut self, fault: Fault) -> Error {
        self.fault = Some(fault);
        Error::Failure("the device failed".into())
    }
}

impl Simulation for Single<'_> {
    fn advance(&mut self, steps: u64) -> Result<()> {
        let until = (self.history.steps + steps).min(u32::MAX.into());
        while self.history.status == Status::Running && self.history.steps < until {
            let ended = self.queue.turn(until as u32).map_err(|fault| self.keep(fault))?.pop();
            let reached = self.queue.history(0).filter(|history| history.steps == until).cloned();
            if let Some(history) = ended.map(|ended| ended.1).or(reached) {
                self.history = history;
            }
        }
        Ok(())
    }

    fn history(&self) -> &History {
        &self.history
    }

    fn snapshot(&mut self) -> Result<Snapshot> {
        self.queue.snapshot().map_err(|fault| self.keep(fault))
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
        if self.adapter.is_software() { SOFTWARE_CELLS } else { HARDWARE_CELLS }.div_ceil(cells)
    }

    fn solve(&self, model: &Model, batch: &dyn Batch) -> Result<()> {
        let mut jobs: Vec<usize> = (0..batch.count()).collect();
        let fallback = self.persist(self.width(model.body.grid.cells()).min(jobs.len()), |slots| {
            let before = jobs.len();
            let outcome = if jobs.is_empty() { Ok(()) } else { self.stream(model, batch, &mut jobs, slots) };
            (jobs.len() < before, outcome)
        })?;
        fallback.map_or(Ok(()), |cpu| cpu.solve(model, &Remainder(batch, &jobs)))
    }

    fn simulate(&self, model: &Model, sample: &Sample, run: Run) -> Result<()> {
        let mut attempt = || {
            let device = self.device()?;
            let mut single = Single {
                queue: SubmissionQueue::new(Kernels::new(&device, model, 1)?),
                history: History::new(NAME),
                fault: None,
            };
            single.queue.load(0, 0, &Packed::new(model, sample));
            run(&mut single).map_err(|error| single.fault.take().unwrap_or(Fault::Other(error)))
        };
        let fallback = self.persist(1, |_| (false, attempt()))?;
        fallback.map_or(Ok(()), |cpu| cpu.simulate(model, sample, run))
    }
}
