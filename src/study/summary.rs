//! A study's result, as `result.json` holds it. Stores keep it too, so a key added later needs a default.

use super::Method;
use super::run::{LevelSamples, key};
use crate::cluster::Executor;
use crate::cluster::scheduling;
use crate::config::units::{self, Kind};
use crate::error::Result;
use crate::estimator::distribution::{self, Distribution, Probability, Quantile, Weibull};
use crate::estimator::rates::{self, Prediction};
use crate::estimator::{self, Assessment, Pair, Settings};
use crate::problem::SLOWDOWN;
use crate::store::{Outcome, Variant};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

const FORMAT: u32 = 1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub name: String,
    pub method: String,
    pub quantity: String,
    pub unit: String,
    pub mean: f64,
    pub std_dev: f64,
    pub sampling_error: f64,
    pub bias_error: Option<f64>,
    pub speed_error: Option<f64>,
    pub converged: bool,
    pub sampling_tolerance: Option<f64>,
    pub bias_tolerance: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uniform: Option<f64>,
    pub speedup: f64,
    pub bond_updates: f64,
    pub backend: String,
    pub hardware: String,
    pub seconds: f64,
    pub seed: u64,
    pub version: String,
    pub loading_speed: f64,
    pub reused_simulations: usize,
    pub redone_simulations: usize,
    pub warnings: Vec<String>,
    pub field: FieldSummary,
    pub levels: Vec<LevelSummary>,
    pub alpha: Option<f64>,
    pub beta: Option<f64>,
    pub gamma: Option<f64>,
    pub alpha_interval: Option<[f64; 2]>,
    pub beta_interval: Option<[f64; 2]>,
    pub gamma_interval: Option<[f64; 2]>,
    pub predictions: Vec<Prediction>,
    pub predicted_efficiency: Vec<Efficiency>,
    pub quantities: Vec<QuantitySummary>,
    /// Of the peak load, whichever quantity drives the tolerance.
    pub distribution: DistributionSummary,
    pub curve: Vec<CurvePoint>,
    pub examples: Vec<Example>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FieldSummary {
    pub floored_share: f64,
    pub clipped_share: f64,
    pub terms: Option<usize>,
    pub variance_kept: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LevelSummary {
    pub level: usize,
    pub spacing: f64,
    pub particles: usize,
    pub samples: usize,
    pub mean_q: f64,
    pub variance_q: f64,
    pub mean_y: f64,
    pub variance_y: f64,
    pub error_y: f64,
    pub kurtosis: f64,
    pub consistency: f64,
    pub cost: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Efficiency {
    pub ranks: usize,
    pub efficiency: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct QuantitySummary {
    pub name: String,
    pub unit: String,
    pub mean: f64,
    pub std_dev: f64,
    pub sampling_error: f64,
    pub bias_error: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DistributionSummary {
    pub characteristic_load: Quantile,
    pub weibull: Option<Weibull>,
    pub quantiles: Vec<Quantile>,
    pub failure_probabilities: Vec<Probability>,
    pub cdf: Vec<Probability>,
}

/// The load at one displacement: its mean, and the band that holds 90 % of samples.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CurvePoint {
    pub displacement: f64,
    pub mean: f64,
    pub sampling_error: f64,
    pub low: f64,
    pub high: f64,
}

/// A weak, a median or a strong sample, on a level that is cheap to run again.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Example {
    pub level: usize,
    pub sample: usize,
    pub peak_load: f64,
    pub displacement_at_peak: f64,
}

impl QuantitySummary {
    pub fn kind(&self) -> &'static Kind {
        Kind::with_si(&self.unit)
    }
}

impl Summary {
    pub fn kind(&self) -> &'static Kind {
        Kind::with_si(&self.unit)
    }

    pub(super) fn new(
        drawn: &LevelSamples,
        settings: &Settings,
        method: Method,
        executor: &dyn Executor,
    ) -> Result<Self> {
        let (cache, problem) = (&drawn.cache, drawn.cache.problem);
        let (config, finest) = (&problem.config, drawn.counts.len() - 1);
        let samples = drawn.samples(|outcome| outcome.quantities[drawn.quantity]);
        let assessment = Assessment::of(&samples);
        let (levels, quantities) = (levels(drawn, &assessment)?, quantities(drawn, settings.safety));
        let exponents = rates::exponents(&samples, &levels.iter().map(|level| level.particles).collect::<Vec<_>>());
        let [alpha, beta, gamma] = [0, 1, 2].map(|rate| exponents.map(|all| all[rate].value));
        let [alpha_interval, beta_interval, gamma_interval] =
            [0, 1, 2].map(|rate| exponents.map(|all| [all[rate].low, all[rate].high]));
        let mean_of = |value: fn(&Outcome) -> f64| Assessment::of(&drawn.samples(value)).levels;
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
            quantities[drawn.quantity].clone();
        let mut summary = Self {
            format: FORMAT,
            name: config.name().into(),
            method: match method {
                Method::Multilevel => "mlmc",
                Method::Plain { .. } => "mc",
                Method::Rates { .. } => "rates",
            }
            .into(),
            speed_error: speed_error(drawn),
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
                problem.warnings(drawn.base..=drawn.base + finest, true)?,
                assessment.warnings(),
                executor.notes(),
            ]
            .concat(),
            field: FieldSummary {
                floored_share: mean_of(|outcome| outcome.floored_share)[0].mean_q,
                clipped_share: clipped(drawn)?,
                terms: truncation.map(|kept| kept.0),
                variance_kept: truncation.map(|kept| kept.1),
            },
            predictions: round_tolerances(std_dev).map(predict).collect(),
            predicted_efficiency: [8, 64, 512].map(efficiency).into(),
            distribution: distribution(drawn),
            curve: curve(drawn),
            examples: examples(drawn, &levels),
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

    fn warn_of_errors(&mut self, method: Method) {
        let (kind, finest) = (self.kind(), self.levels.last().map_or(0, |level| level.level));
        let show = |value| kind.show(value, 3);
        let mut warn = |text: String| self.warnings.push(text);
        match self.bias_error {
            None => warn(format!(
                "one level says nothing of the discretisation error, so this is the mean on level {finest} only"
            )),
            Some(bias) if bias > self.bias_tolerance && method == Method::Multilevel => warn(format!(
                "not converged: on level {finest} the discretisation error, {}, is above its tolerance, {}. Raise estimator.max_level, and --budget if you gave one",
                show(bias),
                show(self.bias_tolerance)
            )),
            Some(_) if self.levels.len() == 2 => {
                warn("the discretisation error rests on a single correction. Level 2 would check it".into())
            }
            Some(_) => {}
        }
        let tolerance = self.sampling_tolerance.unwrap_or(self.sampling_error);
        if let Some(error) = self.speed_error.filter(|&error| error > tolerance) {
            warn(format!(
                "the loading speed shifts the result by about {}, more than the tolerance of {}. Lower loading.speed",
                show(error),
                show(tolerance)
            ));
        }
        if self.redone_simulations > 0 {
            warn(format!("{} simulations blew up, and were redone with a smaller time step", self.redone_simulations));
        }
        for probability in self.distribution.failure_probabilities.iter().filter(|probability| !probability.supported) {
            warn(format!(
                "{} lies beyond what the samples support; its Weibull probability is an extrapolation",
                units::FORCE.show(probability.load, 4)
            ));
        }
    }
}

fn levels(drawn: &LevelSamples, assessment: &Assessment) -> Result<Vec<LevelSummary>> {
    let summary = |(level, stats): (usize, &estimator::Level)| {
        let body = &drawn.cache.problem.level(level)?.model.body;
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
    (drawn.base..).zip(&assessment.levels).map(summary).collect()
}

fn clipped(drawn: &LevelSamples) -> Result<f64> {
    let problem = drawn.cache.problem;
    (drawn.base..drawn.base + drawn.counts.len())
        .try_fold(0.0, |most: f64, level| Ok(most.max(problem.level_field(level, &*problem.level(level)?)?.clipped())))
}

fn quantities(drawn: &LevelSamples, safety: f64) -> Vec<QuantitySummary> {
    let summary = |(index, (name, kind)): (usize, (&str, &Kind))| {
        let assessment = Assessment::of(&drawn.samples(|outcome| outcome.quantities[index]));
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
    drawn.cache.problem.config.quantities().into_iter().enumerate().map(summary).collect()
}

/// The mean change on slowing down, carried on in a straight line to no speed at all.
fn speed_error(drawn: &LevelSamples) -> Option<f64> {
    let value = |sample, variant| drawn.cache.get(&key(0, sample, variant)).quantities[drawn.quantity];
    let pairs: Vec<Pair> = (0..drawn.slowed)
        .map(|sample| Pair::new(value(sample, Variant::Plain), value(sample, Variant::Slow), 1.0))
        .collect();
    (!pairs.is_empty()).then(|| Assessment::of(&vec![pairs]).mean().abs() * SLOWDOWN / (SLOWDOWN - 1.0))
}

/// Values of the form 1, 2 or 5 times a power of ten, from half of `std_dev` down to a two-hundredth.
fn round_tolerances(std_dev: f64) -> impl Iterator<Item = f64> {
    let round = (-15..15).rev().flat_map(|power| [5.0, 2.0, 1.0].map(|digit| units::tidy(digit * 10f64.powi(power))));
    round.filter(move |tolerance| (std_dev / 200.0..=std_dev / 2.0).contains(tolerance))
}

fn distribution(drawn: &LevelSamples) -> DistributionSummary {
    let distribution = Distribution::of(&drawn.samples(|outcome| outcome.quantities[0]));
    let (weibull, loads) = (distribution.weibull(), &drawn.cache.problem.config.spec.estimator.failure_loads);
    DistributionSummary {
        characteristic_load: distribution.quantile(0.05),
        quantiles: distribution.reported_quantiles(),
        failure_probabilities: loads.iter().map(|&load| distribution.probability(load, weibull.as_ref())).collect(),
        cdf: distribution.curve(weibull.as_ref()),
        weibull,
    }
}

/// Up to the displacement that every sample reached. There is none unless the displacement only rises.
fn curve(drawn: &LevelSamples) -> Vec<CurvePoint> {
    const POINTS: u32 = 40;
    let reach = |outcome: &Outcome| {
        outcome.curve.last().filter(|_| outcome.curve.is_sorted_by_key(|point| point[0])).map_or(0.0, |point| point[0])
    };
    let reach = f64::from(drawn.cache.used().map(reach).fold(f32::INFINITY, f32::min));
    let point = |step: u32| {
        let displacement = reach * f64::from(step) / f64::from(POINTS);
        let samples = drawn.samples(|outcome| {
            let after =
                outcome.curve.partition_point(|point| f64::from(point[0]) < displacement).min(outcome.curve.len() - 1);
            let before = after.checked_sub(1).map_or([0.0; 2], |before| outcome.curve[before]);
            let ([x0, y0], [x1, y1]) = (before.map(f64::from), outcome.curve[after].map(f64::from));
            if x1 > x0 { y0 + (y1 - y0) * (displacement - x0) / (x1 - x0) } else { y1 }
        });
        let (assessment, [low, high]) = (Assessment::of(&samples), distribution::quantiles(&samples, [0.05, 0.95]));
        CurvePoint { displacement, mean: assessment.mean(), sampling_error: assessment.sampling_error(), low, high }
    };
    if reach > 0.0 { (0..=POINTS).map(point).collect() } else { Vec::new() }
}

fn examples(drawn: &LevelSamples, levels: &[LevelSummary]) -> Vec<Example> {
    // Running three samples again should be a small part of the study, and quick.
    let affordable = (levels.iter().map(|level| level.cost * level.samples as f64).sum::<f64>() / 60.0).min(5e9);
    let tier = levels.iter().rposition(|level| level.cost <= affordable).unwrap_or(0);
    let example = |(level, sample, outcome, _): super::run::Row| Example {
        level,
        sample,
        peak_load: outcome.quantities[0],
        displacement_at_peak: outcome.quantities[1],
    };
    let mut all: Vec<Example> = drawn.rows(tier, 0..drawn.counts[tier]).map(example).collect();
    all.sort_by(|a, b| a.peak_load.total_cmp(&b.peak_load));
    [0.05, 0.5, 0.95].map(|share| all[(share * all.len() as f64) as usize].clone()).into()
}
