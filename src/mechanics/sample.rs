//! A sample is what goes into one simulation, and a history is what comes out of it.

use super::bars::Steel;
use super::boundary::BoundaryConditions;
use super::{Schedule, Snapshot};
use crate::error::Result;
use crate::grid::Point;
use crate::limits;
use crate::material::Properties;

/// The vibration that a dead load leaves is taken as this share of the most negative load so far.
pub const VIBRATION_SHARE: f64 = 0.1;

/// Below this share of its peak, no load recovers.
pub const COLLAPSE_SHARE: f64 = 0.05;

/// One simulation to run.
#[derive(Debug, Clone)]
pub struct Sample {
    /// One for each particle, and then for each ghost.
    pub properties: Vec<Properties>,
    pub schedule: Schedule,
}

/// The means over one window of time, or the values at one static equilibrium, in SI. `work` is the total so far.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Record {
    pub load: f64,
    pub displacement: f64,
    pub work: f64,
    pub gauges: [f64; limits::GAUGES],
    pub steel: Steel,
}

/// The values are those of `shaders/shared.wgsl`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Status {
    Running = 1,
    Finished = 2,
    /// Kinetic energy outgrew the work done, or a static load step did not converge.
    Unstable = 3,
    /// The last step came before the load fell.
    Unpeaked = 4,
}

#[derive(Debug, Clone, PartialEq)]
pub struct History {
    pub status: Status,
    /// Time steps, or load steps under the static solver.
    pub steps: u64,
    /// The static solver's passes over all bonds.
    pub static_sweeps: Option<u64>,
    pub records: Vec<Record>,
    /// The index of the record with the largest load.
    pub peak: usize,
    /// The force that each of the config's loads put on the body, at the peak.
    pub reactions: Vec<Point>,
    /// The load at which the first bond softened or, under the cohesive law, the first particle cracked.
    pub first_crack_load: Option<f64>,
    /// It ended because a zone reached the compressive strength.
    pub crushed: bool,
    /// The back end that ran it.
    pub backend: &'static str,
}

impl History {
    pub fn new(backend: &'static str) -> Self {
        Self {
            status: Status::Running,
            steps: 0,
            static_sweeps: None,
            records: Vec::new(),
            peak: 0,
            reactions: Vec::new(),
            first_crack_load: None,
            crushed: false,
            backend,
        }
    }

    /// The passes over all bonds. An explicit step is one.
    pub fn sweeps(&self) -> u64 {
        self.static_sweeps.unwrap_or(self.steps)
    }

    /// Whether the load has fallen below `share` of its peak. A grip that holds up a dead load starts with a negative
    /// force, and the vibration about that is no peak. So both the peak and the fall must exceed a tenth of it too.
    pub fn has_fallen(&self, share: f64, boundary: &BoundaryConditions) -> bool {
        let Some((last, earlier)) = self.records.split_last() else { return false };
        let peak = self.at_peak().load;
        let vibration = || -VIBRATION_SHARE * earlier.iter().map(|record| record.load).fold(0.0, f64::min);
        last.load < share * peak
            && peak > vibration()
            && last.load < share * peak - vibration()
            && !self.bars_take_over(boundary.steel_share())
    }

    /// Whether a fall of the load is only that of a crack which bars bridge, so that the load will rise again.
    fn bars_take_over(&self, steel_share: f64) -> bool {
        let (peak, last) = (self.at_peak(), self.records.last().copied().unwrap_or_default());
        let is_stretched_more =
            last.steel.elongation * peak.displacement >= steel_share * peak.steel.elongation * last.displacement;
        last.steel.elongation > 0.0
            && last.load > COLLAPSE_SHARE * peak.load
            && (is_stretched_more || last.steel.utilisation > peak.steel.utilisation)
    }

    /// Cuts the history off at the first crack, which thus becomes its peak.
    pub fn end_at_first_crack(&mut self) {
        let Some(load) = self.first_crack_load.filter(|_| self.status != Status::Unstable) else { return };
        let Some(index) = self.records.iter().position(|record| record.load >= load) else { return };
        let (before, after) =
            (index.checked_sub(1).map_or(Record::default(), |at| self.records[at]), self.records[index]);
        let share = (load - before.load) / (after.load - before.load);
        let between = |before: f64, after: f64| before + share * (after - before);
        let displacement = between(before.displacement, after.displacement);
        let gauges = std::array::from_fn(|gauge| between(before.gauges[gauge], after.gauges[gauge]));
        let work = before.work + 0.5 * (before.load + load) * (displacement - before.displacement);
        let scale = load / self.at_peak().load;
        self.reactions.iter_mut().for_each(|reaction| *reaction *= scale);
        self.records.truncate(index);
        self.records.push(Record { load, displacement, work, gauges, ..after });
        (self.peak, self.crushed, self.status) = (index, false, Status::Finished);
    }

    /// The load at which a bar reached its yield strength, if one did.
    pub fn yield_load(&self) -> Option<f64> {
        self.records.last().filter(|_| self.yielded()).map(|last| last.load)
    }

    /// Whether a bar has reached its yield strength.
    pub fn yielded(&self) -> bool {
        self.records.last().is_some_and(|last| last.steel.utilisation >= 1.0)
    }

    pub fn at_peak(&self) -> Record {
        self.records.get(self.peak).copied().unwrap_or_default()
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

/// What ended a sample that failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureMode {
    Fracture,
    /// A zone reached the compressive strength. This is a check of stress, and no simulation of crushing.
    Crushing,
    /// A bar reached its yield strength. What it could carry after that is not counted.
    Yield,
}
