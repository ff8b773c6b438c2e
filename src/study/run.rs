//! A whole study in its folder: the estimator drawing from the sample cache.

use super::cache::SampleCache;
use super::{Folder, Observer, Summary};
use crate::cluster::Executor;
use crate::config::{Amount, Load};
use crate::error::{Result, refuse};
use crate::estimator::{self, Goal, Pair, Sampler, Samples, Settings, Tolerance};
use crate::mechanics::End;
use crate::problem::{Problem, SLOWDOWN};
use crate::store::{Key, Outcome, Variant};
use std::ops::Range;
use std::path::Path;
use std::time::Instant;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    Multilevel,
    /// Plain Monte Carlo on one level; by default the highest.
    Plain {
        level: Option<usize>,
    },
    /// The same number of samples on every level.
    Rates {
        samples: usize,
    },
}

pub struct Study<'a> {
    pub method: Method,
    /// Simulate the mean material on the finest level too.
    pub with_uniform: bool,
    pub executor: &'a dyn Executor,
    pub observer: &'a dyn Observer,
}

/// A sample's level and index, and the outcomes of its halves.
pub type Row<'a> = (usize, usize, &'a Outcome, Option<&'a Outcome>);

/// A study whose samples are all in. It holds its folder until it is dropped.
pub struct Finished<'a> {
    pub summary: Summary,
    drawn: LevelSamples<'a>,
}

impl Finished<'_> {
    pub fn problem(&self) -> &Problem {
        self.drawn.cache.problem
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.drawn.counts.len()).flat_map(|tier| self.drawn.rows(tier, 0..self.drawn.counts[tier]))
    }
}

/// The samples that the estimator has drawn. Its tier 0 is the lattice's level `base`, which is 0 but for plain Monte Carlo.
pub(super) struct LevelSamples<'a> {
    pub cache: SampleCache<'a>,
    pub base: usize,
    pub counts: Vec<usize>,
    pub quantity: usize,
    /// The level-0 samples that were also run slower.
    pub slowed: usize,
}

pub(super) fn key(level: usize, sample: usize, variant: Variant) -> Key {
    Key { sample_level: level, sample, level, variant }
}

impl LevelSamples<'_> {
    fn keys(&self, tier: usize, sample: usize) -> (Key, Option<Key>) {
        let fine = key(self.base + tier, sample, Variant::Plain);
        (fine, (tier > 0).then(|| Key { level: fine.level - 1, ..fine }))
    }

    pub fn rows(&self, tier: usize, samples: Range<usize>) -> impl Iterator<Item = Row<'_>> {
        samples.map(move |sample| {
            let (fine, coarse) = self.keys(tier, sample);
            (fine.level, sample, self.cache.get(&fine), coarse.map(|key| self.cache.get(&key)))
        })
    }

    fn pairs(&self, wanted: impl Iterator<Item = Range<usize>>, value: impl Fn(&Outcome) -> f64) -> Samples {
        let pair = |(.., fine, coarse): Row| {
            Pair::new(
                value(fine),
                coarse.map_or(0.0, &value),
                fine.bond_updates + coarse.map_or(0.0, |coarse| coarse.bond_updates),
            )
        };
        wanted.enumerate().map(|(tier, samples)| self.rows(tier, samples).map(&pair).collect()).collect()
    }

    /// Any function of an outcome, over all samples drawn.
    pub fn samples(&self, value: impl Fn(&Outcome) -> f64) -> Samples {
        self.pairs(self.counts.iter().map(|&count| 0..count), value)
    }
}

impl Sampler for LevelSamples<'_> {
    fn draw(&mut self, wanted: &[Range<usize>], outlook: f64) -> Result<Samples> {
        let samples =
            wanted.iter().enumerate().flat_map(|(tier, samples)| samples.clone().map(move |sample| (tier, sample)));
        let keys = samples
            .map(|(tier, sample)| self.keys(tier, sample))
            .flat_map(|(fine, coarse)| [Some(fine), coarse])
            .flatten()
            .collect();
        self.cache.obtain(keys, outlook)?;
        self.counts = wanted.iter().map(|samples| samples.end).collect();
        Ok(self.pairs(wanted.iter().cloned(), |outcome| outcome.quantities[self.quantity]))
    }
}

impl<'a> Study<'a> {
    /// Refuses what can be refused before any work, and gives the estimator's settings and its lowest level.
    pub fn settings(method: Method, problem: &Problem) -> Result<(Settings, usize)> {
        let (config, estimator) = (&problem.config, &problem.config.spec.estimator);
        let kind = config.quantities()[config.quantity()?].1;
        let imposed = |load: &Load| !(load.driven() || load.timed()) || matches!(load, Load::Traction { .. });
        if config.quantity()? == 0 && config.part.loads.iter().all(imposed) {
            let message = "estimator.quantity: under tractions alone, the peak load is the one applied. Choose work or a gauge, or drive a load";
            return Err(config.locate(crate::error::Error::Input(message.into())));
        }
        let tolerance = |amount: &Option<Amount>| {
            amount.as_ref()?.read(kind).ok().map(|(value, relative)| Tolerance { value, relative })
        };
        let (min_level, max_level) = match method {
            Method::Plain { level: Some(level) } => problem.check_level(level, true).map(|_| (level, level))?,
            _ => problem.level_range()?,
        };
        let goal = match (tolerance(&estimator.sampling_tolerance), estimator.budget) {
            (Some(tolerance), _) => Goal::Tolerance(tolerance),
            (None, Some(budget)) => Goal::Budget(budget),
            (None, None) if matches!(method, Method::Rates { .. }) => Goal::Budget(0.0),
            (None, None) => {
                let message = "estimator.sampling_tolerance: missing. Add one such as \"1 %\", or give a budget";
                return Err(config.locate(crate::error::Error::Input(message.into())));
            }
        };
        let (bias_tolerance, warmup, safety) =
            (tolerance(&estimator.bias_tolerance), estimator.warmup_samples, estimator.safety_factor);
        let settings = Settings { goal, bias_tolerance, min_level, max_level, warmup, safety };
        Ok(match method {
            // A variance from fewer than 20 samples, with no other level to lean on, is too often low.
            Method::Plain { .. } => {
                let warmup = estimator::warmup_samples(warmup, max_level).max(warmup.min(20));
                (Settings { min_level: 0, max_level: 0, warmup, ..settings }, max_level)
            }
            _ => (settings, 0),
        })
    }

    /// The expected cost of the samples that every run takes.
    pub fn warmup_cost(problem: &Problem, settings: &Settings, base: usize) -> Result<f64> {
        let pair = |tier: usize| {
            Ok(problem.expected_cost(base + tier)? + if tier > 0 { problem.expected_cost(tier - 1)? } else { 0.0 })
        };
        (0..=settings.min_level)
            .map(|tier| pair(tier).map(|cost| cost * estimator::warmup_samples(settings.warmup, tier) as f64))
            .sum()
    }

    pub fn run(&self, problem: &'a mut Problem, path: &Path) -> Result<Finished<'a>> {
        let started = Instant::now();
        let (mut settings, base) = Self::settings(self.method, problem)?;
        let folder = Folder::open(path, problem)?;
        let (problem, estimator) = (&*problem, &problem.config.spec.estimator);
        problem.expected_cost(base + settings.max_level)?;
        let early = problem.warnings(base..=base + settings.min_level, true)?;
        early.iter().for_each(|warning| self.observer.warn(warning));

        let slowed = if let End::PastPeak { .. } = problem.loading_rate()?.drive.end {
            estimator.speed_check_samples
        } else {
            0
        };
        let speed_check = slowed as f64 * SLOWDOWN * problem.expected_cost(0)?;
        let least = speed_check + Self::warmup_cost(problem, &settings, base)?;
        if let (Goal::Budget(budget), Method::Multilevel | Method::Plain { .. }) = (settings.goal, self.method)
            && budget < least
        {
            refuse!(
                "estimator.budget: {budget:.2e} bond updates is less than the first samples take, about {least:.2e}. Raise it, or lower min_level or warmup_samples"
            );
        }
        let cache = SampleCache::new(problem, folder, self.executor, self.observer)?;
        let mut drawn = LevelSamples { cache, base, counts: Vec::new(), quantity: problem.config.quantity()?, slowed };
        let checks =
            (0..slowed).flat_map(|sample| [Variant::Plain, Variant::Slow].map(|variant| key(0, sample, variant)));
        drawn.cache.obtain(checks.collect(), least - speed_check)?;
        if let Goal::Budget(budget) = &mut settings.goal {
            *budget -=
                (0..slowed).map(|sample| drawn.cache.get(&key(0, sample, Variant::Slow)).bond_updates).sum::<f64>();
        }
        match self.method {
            Method::Rates { samples } => drawn.draw(&vec![0..samples; settings.max_level + 1], 0.0)?,
            _ => estimator::run(&settings, &mut drawn)?,
        };
        let uniform = self.with_uniform.then(|| key(base + drawn.counts.len() - 1, 0, Variant::Uniform));
        drawn.cache.obtain(uniform.into_iter().collect(), 0.0)?;

        let mut summary = Summary::new(&drawn, &settings, self.method, self.executor)?;
        summary.uniform = uniform.map(|key| drawn.cache.get(&key).quantities[drawn.quantity]);
        summary.seconds = started.elapsed().as_secs_f64();
        summary
            .warnings
            .iter()
            .filter(|warning| !early.contains(warning))
            .for_each(|warning| self.observer.warn(warning));
        drawn.cache.folder.keep(problem, Some(&summary))?;
        Ok(Finished { summary, drawn })
    }
}
