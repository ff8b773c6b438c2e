//! One sample, watched as it runs.

use super::{Input, Problem};
use crate::backend::Backend;
use crate::error::Result;
use crate::mechanics::{Energies, History, Model, Sample, Simulation, Snapshot, Status};

/// A sample's state at one time.
pub struct Frame<'a> {
    pub sample: &'a Sample,
    pub step: u64,
    pub time: f64,
    pub snapshot: &'a Snapshot,
    pub damage: &'a [f64],
    pub energies: Energies,
    pub work: f64,
}

pub struct Replay {
    pub sample: Sample,
    pub history: History,
    /// Of each particle, at the end.
    pub damage: Vec<f64>,
    pub retries: u32,
}

impl Replay {
    /// `watch` sees the frames, the last step's among them, and says how many windows on it wants the next, or `None`
    /// for only the last. If the sample has to start again, so do the frames.
    pub fn run(
        backend: &dyn Backend,
        model: &Model,
        input: &Input,
        first: Option<u64>,
        watch: &mut dyn FnMut(&Frame) -> Result<Option<u64>>,
    ) -> Result<Self> {
        let mut retries = 0;
        loop {
            let (sample, mut ended) = (Problem::sample(model, input, retries), None);
            backend.simulate(model, &sample, &mut |simulation: &mut dyn Simulation| {
                let mut windows = first;
                loop {
                    simulation
                        .advance(windows.map_or(u32::MAX.into(), |windows| windows * sample.schedule.window_steps))?;
                    let (snapshot, history) = (simulation.snapshot()?, simulation.history());
                    let ((crate::mechanics::Fields { damage, .. }, energies), step) =
                        (snapshot.assess(model, &sample), history.steps);
                    let (time, work) = (
                        step as f64 * sample.schedule.time_step,
                        history.records.last().map_or(0.0, |record| record.work),
                    );
                    windows = watch(&Frame {
                        sample: &sample,
                        step,
                        time,
                        snapshot: &snapshot,
                        damage: &damage,
                        energies,
                        work,
                    })?;
                    if history.status != Status::Running {
                        ended = Some((history.clone(), damage));
                        return Ok(());
                    }
                }
            })?;
            match ended {
                Some((history, damage)) if !Problem::retries(&history, retries) => {
                    return Ok(Self { sample, history, damage, retries });
                }
                _ => retries += 1,
            }
        }
    }
}
