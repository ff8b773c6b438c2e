//! This module works out a summary from a study's samples.

use super::curve::{curve, examples};
use super::{DistributionSummary, Efficiency, FieldSummary, LevelSummary, QuantitySummary, Summary};
use crate::cluster::{Executor, scheduling};
use crate::config::units::{self, Kind};
use crate::error::Result;
use crate::estimator::distribution::Distribution;
use crate::estimator::rates::{self, Prediction};
use crate::estimator::{self, Assessment, Pair, Settings};
use crate::problem::SLOWDOWN;
use crate::store::{Outcome, Variant};
use crate::study::Method;
use crate::study::run::{LevelSamples, key};
use std::collections::BTreeSet;

const FORMAT: u32 = 1;

impl Summary {
    pub(in crate::study) fn new(
        level_samples: &LevelSamples,
        settings: &Settings,
        method: Method,
        executor: &dyn Executor,
    ) -> Result<Self> {
        let (cache, problem) = (&level_samples.cache, level_samples.cache.problem);
        let (config, finest) = (&problem.config, level_samples.counts.len() - 1);
        let samples = level_samples.samples(|outcome| outcome.quantities[level_samples.quantity]);
        let assessment = Assessment::of(&samples);
        let (levels, quantities) = (levels(level_samples, &assessment)?, quantities(level_samples, settings.safety));
        let exponents = rates::exponents(&samples, &levels.iter().map(|level| level.particles).collect::<Vec<_>>());
        let [alpha, beta, gamma] = [0, 1, 2].map(|rate| exponents.map(|all| all[rate].value));
        let [alpha_interval, beta_interval, gamma_interval] =
            [0, 1, 2].map(|rate| exponents.map(|all| [all[rate].low, all[rate].high]));
        let mean_of = |value: fn(&Outcome) -> f64| Assessment::of(&level_samples.samples(value)).levels;
        let single_cost = mean_of(|outcome| outcome.bond_updates)[finest].mean_q;
        let predict = |tolerance| {
            Prediction::new(
                &assessment,
                tolerance,
                |level| estimator::warmup_samples(settings.warmup, level),
                single_cost,
            )
        };
        let sampling_tolerance = settings.sampling_tolerance(&assessment);
        // `rates` aims at no tolerance, so it is compared at the error that it reached.
        let aim = sampling_tolerance
            .filter(|_| !matches!(method, Method::Rates { .. }))
            .unwrap_or(assessment.sampling_error());
        let truncation = problem.field()?.truncation();
        let efficiency = |ranks| Efficiency {
            ranks,
            efficiency: scheduling::efficiency(&cache.rounds, |key| cache.get(key).bond_updates, ranks),
        };
        let QuantitySummary { name: quantity, unit, mean, std_dev, sampling_error, bias_error } =
            quantities[level_samples.quantity].clone();
        let mut summary = Self {
            format: FORMAT,
            name: config.name().into(),
            method: match method {
                Method::Multilevel => "mlmc",
                Method::Plain { .. } => "mc",
                Method::Rates { .. } => "rates",
            }
            .into(),
            speed_error: speed_error(level_samples),
            converged: settings.converged(&assessment)
                && sampling_tolerance.is_none_or(|tolerance| sampling_error <= tolerance * (1.0 + 1e-9)),
            bias_tolerance: settings.bias_tolerance(&assessment),
            uniform: None,
            speedup: if finest == 0 { 1.0 } else { predict(aim).mc_cost / assessment.cost() },
            bond_updates: cache.used().map(|outcome| outcome.bond_updates).sum(),
            backend: Vec::from_iter(cache.used().map(|outcome| outcome.backend.as_str()).collect::<BTreeSet<_>>())
                .join("+"),
            hardware: executor.backend().hardware(),
            seconds: 0.0,
            seed: config.spec.estimator.seed,
            version: env!("CARGO_PKG_VERSION").into(),
            loading_speed: problem.loading_rate()?.drive.speed,
            reused_simulations: cache.reused,
            redone_simulations: cache.used().filter(|outcome| outcome.retries > 0).count(),
            warnings: [
                problem.warnings(level_samples.base..=level_samples.base + finest, true)?,
                assessment.warnings(),
                executor.notes(),
            ]
            .concat(),
            field: FieldSummary {
                floored_share: mean_of(|outcome| outcome.floored_share)[0].mean_q,
                clipped_share: clipped(level_samples)?,
                terms: truncation.map(|kept| kept.0),
                variance_kept: truncation.map(|kept| kept.1),
            },
            predictions: round_tolerances(std_dev).map(predict).collect(),
            predicted_efficiency: [8, 64, 512].map(efficiency).into(),
            distribution: distribution(level_samples),
            curve: curve(level_samples),
            examples: examples(level_samples, &levels),
            quantity,
            unit,
            mean,
            std_dev,
            sampling_error,
            bias_error,
            sampling_tolerance,
            levels,
            alpha,
            beta,
            gamma,
            alpha_interval,
            beta_interval,
            gamma_interval,
            quantities,
        };
        summary.warn_of_errors(method);
        summary.warnings.extend(problem.measurement_warning(summary.quantities[0].mean));
        Ok(summary)
    }
}

fn levels(level_samples: &LevelSamples, assessment: &Assessment) -> Result<Vec<LevelSummary>> {
    let summary = |(level, stats): (usize, &estimator::Level)| {
        let body = &level_samples.cache.problem.level(level)?.model.body;
        let estimator::Level { samples, mean_q, variance_q, mean_y, variance_y, kurtosis, consistency, cost, .. } =
            *stats;
        let (spacing, particles, error_y) = (body.grid.spacing, body.particles(), stats.error());
        Ok(LevelSummary {
            level,
            spacing,
            particles,
            samples,
            mean_q,
            variance_q,
            mean_y,
            variance_y,
            error_y,
            kurtosis,
            consistency,
            cost,
        })
    };
    (level_samples.base..).zip(&assessment.levels).map(summary).collect()
}

fn clipped(level_samples: &LevelSamples) -> Result<f64> {
    let problem = level_samples.cache.problem;
    (level_samples.base..level_samples.base + level_samples.counts.len())
        .try_fold(0.0, |most: f64, level| Ok(most.max(problem.level_field(level, &*problem.level(level)?)?.clipped())))
}

fn quantities(level_samples: &LevelSamples, safety: f64) -> Vec<QuantitySummary> {
    let summary = |(index, (name, kind)): (usize, (&str, &Kind))| {
        let assessment = Assessment::of(&level_samples.samples(|outcome| outcome.quantities[index]));
        let (mean, std_dev, sampling_error) =
            (assessment.mean(), assessment.variance().sqrt(), assessment.sampling_error());
        QuantitySummary {
            name: name.into(),
            unit: kind.si().into(),
            mean,
            std_dev,
            sampling_error,
            bias_error: assessment.bias(safety),
        }
    };
    level_samples.cache.problem.config.quantities().into_iter().enumerate().map(summary).collect()
}

/// The mean change on slowing down, carried on in a straight line to no speed at all.
fn speed_error(level_samples: &LevelSamples) -> Option<f64> {
    let value = |sample, variant| level_samples.cache.get(&key(0, sample, variant)).quantities[level_samples.quantity];
    let pairs: Vec<Pair> = (0..level_samples.solver_checks)
        .map(|sample| Pair::new(value(sample, Variant::Plain), value(sample, Variant::Slow), 1.0))
        .collect();
    (!pairs.is_empty()).then(|| Assessment::of(&vec![pairs]).mean().abs() * SLOWDOWN / (SLOWDOWN - 1.0))
}

/// Values of the form 1, 2 or 5 times a power of ten, from half of `std_dev` down to a two-hundredth.
fn round_tolerances(std_dev: f64) -> impl Iterator<Item = f64> {
    let round = (-15..15).rev().flat_map(|power| [5.0, 2.0, 1.0].map(|digit| units::tidy(digit * 10f64.powi(power))));
    round.filter(move |tolerance| (std_dev / 200.0..=std_dev / 2.0).contains(tolerance))
}

fn distribution(level_samples: &LevelSamples) -> DistributionSummary {
    let distribution = Distribution::of(&level_samples.samples(|outcome| outcome.quantities[0]));
    let (weibull, loads) = (distribution.weibull(), &level_samples.cache.problem.config.spec.estimator.failure_loads);
    DistributionSummary {
        characteristic_load: distribution.quantile(0.05),
        quantiles: distribution.reported_quantiles(),
        failure_probabilities: loads.iter().map(|&load| distribution.probability(load, weibull.as_ref())).collect(),
        cdf: distribution.curve(weibull.as_ref()),
        weibull,
    }
}
