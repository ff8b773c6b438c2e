//! Simulations run in this process, or on several MPI ranks. An executor hides which from a study.

#[cfg(feature = "mpi")]
pub mod ranks;
pub mod scheduling;

use crate::backend::{Backend, BackendChoice};
use crate::error::Result;
use crate::problem::Problem;
use crate::store::{Key, Outcome};

pub type Sink<'a> = dyn Fn(Key, Outcome) -> Result<()> + Sync + 'a;

pub trait Executor {
    /// Runs the keys, which come dearest level first, and hands each outcome to `sink`.
    fn execute(&self, problem: &Problem, keys: &[Key], sink: &Sink) -> Result<()>;
    fn backend(&self) -> &dyn Backend;

    /// The faults that were recovered from.
    fn notes(&self) -> Vec<String> {
        self.backend().notes()
    }
}

/// This process's back end.
pub struct Engine(pub Box<dyn Backend>);

impl Engine {
    /// Opens the back end, as [`BackendChoice::open`] does.
    pub fn new(choice: BackendChoice, device: Option<&str>, local_rank: usize) -> Result<Self> {
        choice.open(device, local_rank).map(Self)
    }
}

impl Executor for Engine {
    fn execute(&self, problem: &Problem, keys: &[Key], sink: &Sink) -> Result<()> {
        keys.chunk_by(|a, b| a.level == b.level).try_for_each(|keys| problem.solve(self.backend(), keys, sink))
    }

    fn backend(&self) -> &dyn Backend {
        &*self.0
    }
}
