//! One process, or one rank of several.

use super::arguments::Solver;
use super::progress::say;
#[cfg(feature = "mpi")]
use crate::cluster::ranks::{Cluster, Leader};
use crate::cluster::{Engine, Executor};
use crate::error::Result;

/// Where Open MPI, MPICH and its relatives, and `srun` say how many ranks they started.
const RANK_COUNTS: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

pub struct Launch {
    #[cfg(feature = "mpi")]
    cluster: Option<Cluster>,
}

impl Solver {
    fn seated(&self, seat: usize) -> Result<Engine> {
        Engine::new(self.backend, self.device.as_deref(), seat)
    }

    /// The engine of a process on its own, or of rank 0. It says which back end it took.
    pub fn engine(&self) -> Result<Engine> {
        let engine = self.seated(0)?;
        say(&format!(
            "back end: {} ({}), {} threads",
            engine.0.name(),
            engine.0.hardware(),
            rayon::current_num_threads()
        ));
        Ok(engine)
    }
}

fn ranks() -> usize {
    RANK_COUNTS.iter().find_map(|name| std::env::var(name).ok()?.parse().ok()).unwrap_or(1)
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[cfg(not(feature = "mpi"))]
impl Launch {
    pub fn detect() -> Result<Self> {
        if ranks() > 1 {
            crate::error::refuse!(
                "this perimc was built without MPI, but was started on {} ranks. Build it with `--features mpi`, or start one",
                ranks()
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
    pub fn detect() -> Result<Self> {
        Ok(Self { cluster: (ranks() > 1).then(|| Cluster::join(ranks())).transpose()? })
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
            (None, _) => command().map(Some),
            (Some(_), None) => crate::error::refuse!(
                "only run, rates and sweep spread over ranks. Start this command without mpirun or srun"
            ),
            (Some(cluster), Some(_)) if cluster.leads() => {
                let answer = command();
                cluster.dismiss();
                answer.map(Some)
            }
            (Some(cluster), Some(solver)) => cluster.follow(&solver.seated(cluster.seat.0)).map(|()| None),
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
