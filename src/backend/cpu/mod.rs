//! The `cpu` back end works in f32 with SIMD. Its instruction set is chosen at run time.

mod damage;
mod default_stencil;
mod kernel;
mod layout;
mod simd;
mod slab;
mod slots;
mod statics;
mod strain;
mod threads;

use super::{Backend, Batch, Run};
use crate::error::Result;
use crate::faults;
use crate::mechanics::statics::StaticSimulation;
use crate::mechanics::{History, Model, Sample, Simulation, Snapshot};
use fearless_simd::{Level, Simd, dispatch};
use layout::Layout;
use statics::{CpuSweeper, StaticLayout};
use threads::{ThreadGroup, useful_threads};

const NAME: &str = "cpu";

#[derive(Clone, Copy)]
pub struct Cpu(Level);

impl Cpu {
    /// With the widest instructions that this processor has.
    pub fn best() -> Self {
        let narrower = faults::injected("cpu_narrower").and_then(|skipped| Self::all().get(skipped as usize).copied());
        narrower.unwrap_or(Self(Level::new()))
    }

    /// With each instruction set that this processor has, widest first.
    pub fn all() -> Vec<Self> {
        #[cfg_attr(not(target_arch = "x86_64"), expect(unused_mut, reason = "only x86 has a choice"))]
        let mut all = vec![Self(Level::new())];
        #[cfg(target_arch = "x86_64")]
        all.extend(
            [Level::new().as_avx2().map(Simd::level), Level::new().as_sse4_2().map(Simd::level)]
                .into_iter()
                .flatten()
                .map(Self),
        );
        all.dedup_by_key(|cpu| cpu.hardware());
        all
    }

    /// Solves static samples one after another, and gives the bond updates a second of their sweeps alone.
    pub fn sweep_rate(&self, model: &Model, samples: &[Sample]) -> Result<f64> {
        dispatch!(self.0, simd => sweep_rate(simd, model, samples))
    }
}

/// The memory of one sample, were a quarter of its bonds followed one by one.
pub fn bytes(particles: f64, bonds: f64) -> f64 {
    350.0 * particles + 14.0 * bonds
}

fn workers(model: &Model, batch: &dyn Batch) -> usize {
    super::workers(bytes(model.system.particles() as f64, model.body.bonds as f64) + batch.scratch_bytes())
}

/// Advances a simulation on one of the pool's threads. Any other thread would hand each vector operation over to the
/// pool, and sleep until it is done.
struct OnPool<T>(T);

impl<T: Simulation + Send> Simulation for OnPool<T> {
    fn advance(&mut self, steps: u64) -> Result<()> {
        rayon::scope(|_| self.0.advance(steps))
    }

    fn history(&self) -> &History {
        self.0.history()
    }

    fn snapshot(&mut self) -> Result<Snapshot> {
        self.0.snapshot()
    }
}

fn run_statically<S: Simd>(layout: &StaticLayout<S>, model: &Model, sample: &Sample, run: Run) -> Result<()> {
    run(&mut OnPool(StaticSimulation::new(model, sample, CpuSweeper::new(layout, model, sample), NAME)?))
}

fn sweep_rate<S: Simd>(simd: S, model: &Model, samples: &[Sample]) -> Result<f64> {
    let (layout, stopwatch) = (StaticLayout::new(simd, model)?, Default::default());
    let mut sweeps = 0;
    for sample in samples {
        let mut sweeper = CpuSweeper::new(&layout, model, sample);
        sweeper.stopwatch = Some(&stopwatch);
        sweeps += OnPool(StaticSimulation::new(model, sample, sweeper, NAME)?).complete()?.sweeps();
    }
    Ok(sweeps as f64 * model.body.bonds as f64 / (1e-9 * stopwatch.into_inner() as f64))
}

fn solve_statically<S: Simd>(simd: S, model: &Model, batch: &dyn Batch) -> Result<()> {
    let layout = StaticLayout::new(simd, model)?;
    super::in_parallel(0..batch.count(), workers(model, batch), |index| {
        run_statically(&layout, model, &batch.sample(index), &mut |sample| batch.finish(index, sample.complete()?))
    })
}

fn solve<S: Simd>(simd: S, model: &Model, batch: &dyn Batch) -> Result<()> {
    let (layout, threads, count) = (Layout::new(simd, model), rayon::current_num_threads(), batch.count());
    let workers = workers(model, batch);
    let run = |indices, workers: usize| {
        super::in_parallel(indices, workers, |index| {
            batch.finish(index, ThreadGroup::new(&layout, model, &batch.sample(index), threads / workers).complete()?)
        })
    };
    // The last few samples share out the threads, if they are large enough to gain from that.
    let last = count % workers;
    let last = if last > 0 && useful_threads(&layout, model, threads / last) > 1 { last } else { 0 };
    run(0..count - last, workers)?;
    run(count - last..count, last)
}

impl Backend for Cpu {
    fn name(&self) -> &'static str {
        NAME
    }

    fn hardware(&self) -> String {
        let set = format!("{:?}", self.0);
        set.split('(').next().unwrap_or("").to_uppercase().replace("AVX512", "AVX-512").replace('_', ".")
    }

    fn solve(&self, model: &Model, batch: &dyn Batch) -> Result<()> {
        if batch.is_static() {
            return dispatch!(self.0, simd => solve_statically(simd, model, batch));
        }
        dispatch!(self.0, simd => solve(simd, model, batch))
    }

    fn simulate(&self, model: &Model, sample: &Sample, run: Run) -> Result<()> {
        if sample.schedule.drive.load_steps.is_some() {
            return dispatch!(self.0, simd => run_statically(&StaticLayout::new(simd, model)?, model, sample, run));
        }
        let threads = rayon::current_num_threads();
        dispatch!(self.0, simd => run(&mut ThreadGroup::new(&Layout::new(simd, model), model, sample, threads)))
    }
}
