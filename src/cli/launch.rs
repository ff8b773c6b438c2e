//! This module tells whether the process runs alone or as one rank of several, and gives it its share of the work.

use super::arguments::{Command, Solver};
use super::progress::say;
#[cfg(feature = "mpi")]
use crate::cluster::ranks::{Cluster, Leader};
use crate::cluster::{Engine, Executor};
use crate::error::Result;

/// Where Open MPI, MPICH and its relatives, and `srun` say how many ranks they started.
const RANK_COUNTS: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

/// By default the process runs alone.
#[derive(Default)]
pub struct Launch {
    #[cfg(feature = "mpi")]
    cluster: Option<Cluster>,
}

impl Solver {
    /// `local_rank` is the process's number among those on its node, which picks its GPU.
    fn engine_for(&self, local_rank: usize) -> Result<Engine> {
        Engine::new(self.backend, self.device.as_deref(), local_rank)
    }

    /// The engine of a process on its own, or of rank 0. It says which back end it took.
    pub fn engine(&self) -> Result<Engine> {
        let engine = self.engine_for(0)?;
        say(&format!(
            "back end: {} ({}), {} threads",
            engine.0.name(),
            engine.0.hardware(),
            rayon::current_num_threads()
        ));
        Ok(engine)
    }
}

/// The number of ranks to join. A command that uses none runs alone, whatever started it: every process within a Slurm
/// step inherits the step's count of tasks.
fn ranks(command: &Command) -> usize {
    if command.shared_solver().is_none() {
        return 1;
    }
    RANK_COUNTS.iter().find_map(|name| std::env::var(name).ok()?.parse().ok()).unwrap_or(1)
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[cfg(not(feature = "mpi"))]
impl Launch {
    pub fn detect(command: &Command) -> Result<Self> {
        let ranks = ranks(command);
        if ranks > 1 {
            crate::error::refuse!(
                "this perimc was built without MPI, but was started on {ranks} ranks. Build it with `--features mpi`, \
                 or start one, as `srun --ntasks=1` does"
            );
        }
        Ok(Self {})
    }

    pub fn threads(&self) -> usize {
        cores()
    }

    pub fn lead<T>(&self, _: Option<&Solver>, command: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        command().map(Some)
    }

    pub fn executor(&self, solver: &Solver) -> Result<Box<dyn Executor + '_>> {
        Ok(Box::new(solver.engine()?))
    }
}

#[cfg(feature = "mpi")]
impl Launch {
    pub fn detect(command: &Command) -> Result<Self> {
        let ranks = ranks(command);
        Ok(Self { cluster: (ranks > 1).then(|| Cluster::join(ranks)).transpose()? })
    }

    /// The cores that this process may use, but no more than its share of the node's.
    pub fn threads(&self) -> usize {
        let Some(cluster) = &self.cluster else { return cores() };
        let node = sysinfo::System::new_with_specifics(
            sysinfo::RefreshKind::nothing().with_cpu(sysinfo::CpuRefreshKind::nothing()),
        );
        (node.map_or(0, |node| node.cpus().len()).max(cores()) / cluster.seat.1).clamp(1, cores())
    }

    /// Runs the command on rank 0, while the other ranks solve for it with `solver`.
    pub fn lead<T>(&self, solver: Option<&Solver>, command: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        match (&self.cluster, solver) {
            (None, _) | (_, None) => command().map(Some),
            (Some(cluster), Some(_)) if cluster.leads() => {
                let answer = command();
                cluster.dismiss();
                answer.map(Some)
            }
            (Some(cluster), Some(solver)) => cluster.follow(&solver.engine_for(cluster.seat.0)).map(|()| None),
        }
    }

    pub fn executor(&self, solver: &Solver) -> Result<Box<dyn Executor + '_>> {
        let engine = solver.engine()?;
        Ok(match &self.cluster {
            Some(cluster) => Box::new(Leader::new(cluster, engine)),
            None => Box::new(engine),
        })
    }
}
