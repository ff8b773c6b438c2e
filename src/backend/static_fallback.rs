//! Hands the static solver's samples to the `cpu` back end, on behalf of one that only steps explicitly.

use super::cpu::Cpu;
use super::{Backend, Batch, Run};
use crate::error::Result;
use crate::mechanics::{Model, Sample};
use std::sync::atomic::{AtomicBool, Ordering};

pub struct StaticOnCpu<B> {
    explicit: B,
    has_moved: AtomicBool,
}

impl<B: Backend> StaticOnCpu<B> {
    pub fn new(explicit: B) -> Self {
        Self { explicit, has_moved: false.into() }
    }

    fn moves(&self, is_static: bool) -> bool {
        self.has_moved.fetch_or(is_static, Ordering::Relaxed);
        is_static
    }
}

impl<B: Backend> Backend for StaticOnCpu<B> {
    fn name(&self) -> &'static str {
        self.explicit.name()
    }

    fn hardware(&self) -> String {
        if self.has_moved.load(Ordering::Relaxed) { Cpu::best().hardware() } else { self.explicit.hardware() }
    }

    fn solve(&self, model: &Model, batch: &dyn Batch) -> Result<()> {
        if self.moves(batch.is_static()) { Cpu::best().solve(model, batch) } else { self.explicit.solve(model, batch) }
    }

    fn simulate(&self, model: &Model, sample: &Sample, run: Run) -> Result<()> {
        if self.moves(sample.schedule.drive.load_steps.is_some()) {
            return Cpu::best().simulate(model, sample, run);
        }
        self.explicit.simulate(model, sample, run)
    }

    fn width(&self, cells: usize) -> usize {
        self.explicit.width(cells)
    }

    fn notes(&self) -> Vec<String> {
        let moved = "the static solver does not run on a GPU, so its samples ran on the cpu back end";
        self.explicit.notes().into_iter().chain(self.has_moved.load(Ordering::Relaxed).then(|| moved.into())).collect()
    }
}
