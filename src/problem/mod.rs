//! A config made ready to simulate: its levels, built on first use, and its samples, redone if they blow up.

mod loading_rate;
mod replay;
mod warnings;

pub use loading_rate::LoadingRate;
pub use replay::{Frame, Replay};

use crate::backend::{self, Backend, Batch};
use crate::body::Geometry;
use crate::config::Config;
use crate::config::units::LENGTH;
use crate::error::{Error, Result, refuse};
use crate::field::{Field, LevelField, Stream};
use crate::mechanics::{Drive, End, History, Model, Sample, Status};
use crate::store::{Key, Outcome, Variant};

use crate::{faults, limits};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

/// How much slower the samples of the speed check are loaded.
pub const SLOWDOWN: f64 = 4.0;
/// A sample that blows up is redone with half the step, up to this many times.
const RETRIES: u32 = 3;
/// The most points kept of a sample's load curve.
const CURVE_POINTS: usize = 64;
const SOUND: &str = "no thread panicked";

pub struct Problem {
    /// With its spacing filled in.
    pub config: Config,
    pub geometry: Geometry,
    /// What to put after `perimc simulate` to get this config.
    pub arguments: String,
    loading_rate: OnceLock<LoadingRate>,
    field: OnceLock<Result<Field>>,
    levels: Mutex<BTreeMap<usize, Arc<Level>>>,
}

pub struct Level {
    pub model: Model,
    field: OnceLock<Result<LevelField>>,
}

/// The field's factor in each cell, or none for the mean material; and the loading.
pub type Input = (Option<Vec<f64>>, Drive);

impl Problem {
    pub fn new(mut config: Config) -> Result<Self> {
        let geometry = Geometry::new(&config).map_err(|error| config.locate(error))?;
        config.spec.model.spacing = Some(geometry.grid.spacing);
        let arguments = config.source.clone();
        Ok(Self {
            config,
            geometry,
            arguments,
            loading_rate: OnceLock::new(),
            field: OnceLock::new(),
            levels: Mutex::default(),
        })
    }

    fn located<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| self.config.locate(error))
    }

    pub fn loading_rate(&self) -> Result<&LoadingRate> {
        if let Some(loading_rate) = self.loading_rate.get() {
            return Ok(loading_rate);
        }
        self.check_level(0, false)?;
        let loading_rate = self.located(LoadingRate::choose(&self.config, &self.geometry))?;
        Ok(self.loading_rate.get_or_init(|| loading_rate))
    }

    /// Takes the loading rate that a store or another rank chose.
    pub fn adopt(&mut self, loading_rate: LoadingRate) {
        self.loading_rate = loading_rate.capped(&self.config).into();
    }

    pub fn field(&self) -> Result<&Field> {
        let build = || match &self.config.spec.field {
            Some(field) => Field::new(field, self.geometry.grid),
            None => refuse!(
                "field: missing, and this needs a random material. Add one such as {{ \"marginal\": {{ \"type\": \"weibull\", \"shape\": 3 }}, \
                 \"covariance\": {{ \"type\": \"exponential\", \"length\": \"20 mm\" }} }}"
            ),
        };
        self.field.get_or_init(|| self.located(build())).as_ref().map_err(Clone::clone)
    }

    /// Bonds on a level, were its box full and had it no surface.
    fn most_bonds(&self, level: usize) -> f64 {
        0.5 * self.geometry.grid.refined(level).cells() as f64 * self.geometry.stencil.len() as f64
    }

    /// The memory for a level and one sample on it. Refuses, before anything is allocated, a level that is too large.
    pub fn check_level(&self, level: usize, random: bool) -> Result<f64> {
        let cells = self.located(self.geometry.grid(level))?.cells() as f64;
        let field = if random { self.located(self.field()?.bytes(level))? } else { 0.0 };
        let bytes = 200.0 * cells + backend::cpu::bytes(cells, self.most_bonds(level)) + field;
        let remedy = "Make the spacing coarser, or use fewer levels";
        self.located(limits::check_memory(bytes, &format!("model.spacing: level {level}"), remedy))?;
        Ok(bytes)
    }

    /// The lowest and highest finest level of a run. A `max_level` that is not given stops at the last level that fits.
    pub fn level_range(&self) -> Result<(usize, usize)> {
        let estimator = &self.config.spec.estimator;
        let (min, max) = estimator.levels();
        let least = estimator.max_level.or(estimator.min_level).unwrap_or(0);
        self.check_level(least, true)?;
        let max = (least..=max).rfind(|&level| self.check_level(level, true).is_ok()).unwrap_or(least);
        Ok((min.min(max), max))
    }

    pub fn level(&self, level: usize) -> Result<Arc<Level>> {
        if let Some(built) = self.levels.lock().expect(SOUND).get(&level) {
            return Ok(built.clone());
        }
        self.check_level(level, false)?;
        if level > 0 && self.config.spec.model.time_step.is_some() {
            // The step is checked against level 0's.
            self.level(0)?;
        }
        let model = self.located(self.geometry.body(level).and_then(|body| Model::new(&self.config, body, level)))?;
        Ok(self
            .levels
            .lock()
            .expect(SOUND)
            .entry(level)
            .or_insert(Arc::new(Level { model, field: OnceLock::new() }))
            .clone())
    }

    pub fn level_field<'a>(&self, level: usize, built: &'a Level) -> Result<&'a LevelField> {
        self.check_level(level, true)?;
        built.field.get_or_init(|| self.located(self.field()?.on_level(level))).as_ref().map_err(Clone::clone)
    }

    /// Roughly, the bond updates of one simulation.
    pub fn expected_cost(&self, level: usize) -> Result<f64> {
        let coarsest = &self.level(0)?.model;
        let filled = coarsest.body.particles() as f64 / coarsest.body.grid.cells() as f64;
        let steps = self.loading_rate()?.expected_time / coarsest.largest_step() * f64::from(1 << level);
        if steps > limits::STEPS {
            let key = if self.config.spec.loading.duration.is_some() { "duration" } else { "speed" };
            let message = format!(
                "loading.{key}: level {level} would need {steps:.1e} steps, over the limit of {:e}. Load faster, or raise any model.time_step",
                limits::STEPS
            );
            return self.located(Err(Error::Input(message)));
        }
        Ok(steps * if level == 0 { coarsest.body.bonds as f64 } else { filled * self.most_bonds(level) })
    }

    pub fn stream(&self, key: &Key) -> Stream {
        Stream { seed: self.config.spec.estimator.seed, level: key.sample_level, index: key.sample }
    }

    /// How to make the input of each key on a level.
    pub fn inputs<'a>(
        &'a self,
        level: usize,
        built: &'a Level,
        random: bool,
    ) -> Result<impl Fn(&Key) -> Input + Sync + use<'a>> {
        let drive = self.loading_rate()?.drive;
        let field = random.then(|| self.level_field(level, built)).transpose()?;
        Ok(move |key: &Key| {
            let factors = field.filter(|_| key.variant != Variant::Uniform).map(|field| field.draw(&self.stream(key)));
            (factors, if key.variant == Variant::Slow { drive.slowed(SLOWDOWN) } else { drive })
        })
    }

    /// Runs the keys, which must share a level, and hands each outcome to `sink`. A sample that fails stops them all.
    pub fn solve(
        &self,
        backend: &dyn Backend,
        keys: &[Key],
        sink: &(dyn Fn(Key, Outcome) -> Result<()> + Sync),
    ) -> Result<()> {
        let (level, built) = (keys[0].level, self.level(keys[0].level)?);
        let input = self.inputs(level, &built, keys.iter().any(|key| key.variant != Variant::Uniform))?;
        self.solve_inputs(backend, level, keys.len(), &|job| input(&keys[job]), &|job, outcome| {
            let (key, command) = (keys[job], || self.command(&keys[job], backend));
            sink(
                key,
                outcome.map_err(|cause| {
                    Error::Failure(format!(
                        "sample {} of level {} {cause}. To see it, run: {}",
                        key.sample,
                        key.sample_level,
                        command()
                    ))
                })?,
            )
        })
    }

    fn command(&self, key: &Key, backend: &dyn Backend) -> String {
        let mut command =
            format!("perimc simulate {} --backend {} --level {}", self.arguments, backend.name(), key.sample_level);
        if key.variant != Variant::Uniform {
            command += &format!(" --seed {} --sample {}", self.config.spec.estimator.seed, key.sample);
        }
        command
            + if key.level < key.sample_level { " --coarse" } else { "" }
            + if key.variant == Variant::Slow { " --slow" } else { "" }
    }

    /// Runs `count` inputs. `done` gets each one's outcome, or why there is none.
    pub fn solve_inputs(
        &self,
        backend: &dyn Backend,
        level: usize,
        count: usize,
        input: &(dyn Fn(usize) -> Input + Sync),
        done: &Done,
    ) -> Result<()> {
        self.expected_cost(level)?;
        let (built, mut jobs) = (self.level(level)?, (0..count).map(|job| (job, 0.0)).collect::<Vec<_>>());
        let scratch = self.field.get().and_then(|field| field.as_ref().ok()?.bytes(level).ok()).unwrap_or(0.0);
        for retries in 0..=RETRIES {
            let floored = jobs.iter().map(|_| OnceLock::new()).collect();
            let round = Round {
                problem: self,
                model: &built.model,
                jobs,
                retries,
                scratch,
                input,
                done,
                floored,
                again: Mutex::default(),
            };
            backend.solve(&built.model, &round)?;
            jobs = round.again.into_inner().expect(SOUND);
            if jobs.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// The sample for an input, on the try that follows `retries` failed ones.
    pub fn sample(model: &Model, (factors, drive): &Input, retries: u32) -> Sample {
        let too_large = faults::injected("unstable_tries").is_some_and(|tries| u64::from(retries) < tries);
        model.sample(
            model.properties(factors.as_deref()),
            *drive,
            if too_large { 1.7 } else { 0.5_f64.powi(retries as i32) },
        )
    }

    /// Whether a history is worth another try.
    pub fn retries(history: &History, retries: u32) -> bool {
        history.status == Status::Unstable && retries < RETRIES
    }

    /// A finished history's quantities, or the rest of a sentence on why it has none.
    pub fn quantities(&self, history: &History) -> Result<Vec<f64>, String> {
        let (peak, last) = (history.at_peak(), history.records.last().copied().unwrap_or_default());
        let drive = self.loading_rate.get().map(|loading_rate| loading_rate.drive);
        match history.status {
            Status::Unstable => Err(format!("blew up, even with its time step halved {RETRIES} times")),
            Status::Unpeaked if history.steps as f64 >= limits::STEPS => Err(format!(
                "had not ended at the limit of {:e} steps. Load faster, or use a coarser level",
                limits::STEPS
            )),
            Status::Running | Status::Unpeaked => Err(format!(
                "had not passed its peak at a displacement of {}. Raise loading.max_displacement, or check the loads",
                LENGTH.show(last.displacement, 3)
            )),
            Status::Finished => {
                // A dynamic run's gauges are read at its end, and otherwise at the peak.
                let read = if drive.is_some_and(|drive| matches!(drive.end, End::AtTime(_))) { last } else { peak };
                let gauges = &read.gauges[..self.config.part.gauges.len()];
                Ok([&[peak.load.abs(), peak.displacement, last.work], gauges].concat())
            }
        }
    }
}

type Done<'a> = dyn Fn(usize, Result<Outcome, String>) -> Result<()> + Sync + 'a;

/// One try at some jobs.
struct Round<'a> {
    problem: &'a Problem,
    model: &'a Model,
    /// Each with the bond updates of its failed tries.
    jobs: Vec<(usize, f64)>,
    retries: u32,
    scratch: f64,
    input: &'a (dyn Fn(usize) -> Input + Sync),
    done: &'a Done<'a>,
    floored: Vec<OnceLock<f64>>,
    again: Mutex<Vec<(usize, f64)>>,
}

impl Batch for Round<'_> {
    fn count(&self) -> usize {
        self.jobs.len()
    }

    fn sample(&self, index: usize) -> Sample {
        let input = (self.input)(self.jobs[index].0);
        self.floored[index].get_or_init(|| input.0.as_ref().map_or(0.0, |factors| self.model.floored_share(factors)));
        Problem::sample(self.model, &input, self.retries)
    }

    fn finish(&self, index: usize, history: History) -> Result<()> {
        let (job, wasted) = self.jobs[index];
        let bond_updates = wasted + history.steps as f64 * self.model.body.bonds as f64;
        if Problem::retries(&history, self.retries) {
            self.again.lock().expect(SOUND).push((job, bond_updates));
            return Ok(());
        }
        let (last, stride) =
            (history.records.len().saturating_sub(1), history.records.len().div_ceil(CURVE_POINTS).max(1));
        let kept =
            history.records.iter().enumerate().filter(|&(at, _)| at % stride == 0 || at == history.peak || at == last);
        let outcome = self.problem.quantities(&history).map(|quantities| Outcome {
            quantities,
            curve: kept.map(|(_, record)| [record.displacement as f32, record.load as f32]).collect(),
            bond_updates,
            floored_share: self.floored[index].get().copied().unwrap_or(0.0),
            retries: self.retries,
            backend: history.backend.into(),
            failure_mode: Some(crate::mechanics::FailureMode::Fracture),
        });
        (self.done)(job, outcome)
    }

    fn scratch_bytes(&self) -> f64 {
        self.scratch
    }
}
