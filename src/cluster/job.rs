//! A job is one simulation, described so that any rank can run it.

use super::Sink;
use crate::backend::Backend;
use crate::error::{Error, Result};
use crate::field::Stream;
use crate::problem::{Level, Problem};
use crate::store::Key;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

/// No run has a level of this number, so the streams of given fields are independent of a run's.
const GIVEN_STREAMS: usize = 1 << 16;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Job {
    /// A sample of a run.
    Sample(Key),
    /// The field has one factor everywhere.
    Uniform { level: usize, factor: f64 },
    /// The normal values that level 0's field reads are given. Those that finer levels add come from a stream.
    Given {
        level: usize,
        #[serde(with = "packed")]
        noise: Arc<[f32]>,
        stream: usize,
    },
}

impl Job {
    pub fn level(&self) -> usize {
        match *self {
            Self::Sample(Key { level, .. }) | Self::Uniform { level, .. } | Self::Given { level, .. } => level,
        }
    }

    fn key(&self) -> Option<Key> {
        if let Self::Sample(key) = self { Some(*key) } else { None }
    }

    /// Whether the two can go to a back end at once.
    pub fn goes_with(&self, other: &Self) -> bool {
        self.key().is_some() == other.key().is_some()
    }
}

/// Calls `then` with a function that gives the field's factor in each cell, for the jobs of one level.
pub fn with_factors<T>(
    problem: &Problem,
    level: usize,
    then: impl FnOnce(&(dyn Fn(&Job) -> Vec<f64> + Sync)) -> Result<T>,
) -> Result<T> {
    then(&factors_on(problem, level, &*problem.level(level)?, &*problem.level(0)?)?)
}

fn factors_on<'a>(
    problem: &'a Problem,
    level: usize,
    built: &'a Level,
    coarsest: &'a Level,
) -> Result<impl Fn(&Job) -> Vec<f64> + Sync + use<'a>> {
    let coarse_field = problem.level_field(0, coarsest)?;
    let field = problem.level_field(level, built)?;
    let seed = problem.config.spec.estimator.seed;
    Ok(move |job: &Job| match job {
        Job::Sample(key) => field.draw(&problem.stream(key)),
        Job::Uniform { factor, .. } => vec![*factor; built.model.body.grid.cells()],
        Job::Given { noise, stream, .. } => {
            field.draw_given(coarse_field, noise, &Stream { seed, level: GIVEN_STREAMS, index: *stream })
        }
    })
}

/// Runs jobs that go together.
pub fn solve(problem: &Problem, backend: &dyn Backend, jobs: &[Job], sink: &Sink) -> Result<()> {
    if let Some(keys) = jobs.iter().map(Job::key).collect::<Option<Vec<Key>>>() {
        let places: HashMap<Key, usize> = keys.iter().copied().zip(0..).collect();
        return problem.solve(backend, &keys, &|key, outcome| sink(places[&key], outcome));
    }
    let levels: Vec<usize> = jobs.iter().map(Job::level).collect();
    let drive = problem.loading_rate()?.drive;
    let coarsest = problem.level(0)?;
    let built = problem.levels_among(&levels)?;
    let mut factors = BTreeMap::new();
    for (&level, built) in &built {
        factors.insert(level, factors_on(problem, level, built, &coarsest)?);
    }
    let input = |index: usize| (Some(factors[&levels[index]](&jobs[index])), drive);
    problem.solve_on_levels(backend, &levels, &input, &|index, outcome| {
        let failure = |cause| Error::Failure(format!("a simulation on level {} {cause}", levels[index]));
        sink(index, outcome.map_err(failure)?)
    })
}

/// Thousands of numbers travel between ranks faster in base64 than in digits.
mod packed {
    use base64::prelude::{BASE64_STANDARD, Engine as _};
    use serde::{Deserialize, Deserializer, Serializer};
    use std::sync::Arc;

    pub fn serialize<S: Serializer>(values: &[f32], serializer: S) -> Result<S::Ok, S::Error> {
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Arc<[f32]>, D::Error> {
        let bytes = BASE64_STANDARD.decode(String::deserialize(deserializer)?).map_err(serde::de::Error::custom)?;
        Ok(bytes.as_chunks().0.iter().map(|&four| f32::from_le_bytes(four)).collect())
    }
}
