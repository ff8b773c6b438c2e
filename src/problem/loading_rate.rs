//! Chooses how a test is driven, from the specimen's own response: the speed, its ramp and the load's window for the
//! explicit solver, and the length of a load step for the static one.

use super::simulation::{RETRIES, sample_on_try};
use crate::backend::Ready;
use crate::backend::cpu::Cpu;
use crate::body::Geometry;
use crate::config::units::tidy;
use crate::config::{Config, Load, STOP_LOAD, Solver};
use crate::error::{Error, Result, refuse};
use crate::mechanics::boundary::Action;
use crate::mechanics::{Drive, End, History, LoadSteps, Model, Record, Response, Status};
use crate::text::figures;
use serde::{Deserialize, Serialize};

const RAMP_PERIODS: f64 = 1.5;
/// Constant loads are brought on over this many periods, which leaves a vibration of about 1 % of them.
const PRELOAD_PERIODS: f64 = 5.0;
const WINDOWS_PER_PERIOD: f64 = 20.0;
/// A reinforced body goes on past its cracks, and each sets its bearings ringing. A short window would take that for
/// a peak.
const REINFORCED_WINDOWS_PER_PERIOD: f64 = 4.0;
/// `auto` takes the fastest speed at which the peak is within this share of that at a quarter of the speed, and at
/// which the peak comes this many periods after the start.
const SPEED_EFFECT: f64 = 0.005;
const PERIODS_TO_PEAK: f64 = 5.0;
/// The static solver's usual step is the displacement at the peak over this number.
const STEPS_TO_PEAK: f64 = 8.0;
/// A static sample that must be redone explicitly reaches its peak after about this many periods.
const FALLBACK_PERIODS: f64 = 30.0;
/// Trials run on a coarser lattice than level 0's if that has more cells than this.
const TRIAL_CELLS: usize = 20_000;
/// The default cap on the displacement, in displacements at first damage.
const CAP: f64 = 1000.0;

/// The loading of a study. A store keeps it, so a resumed study never chooses again.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct LoadingRate {
    pub drive: Drive,
    /// Roughly how long an explicit sample lasts.
    pub expected_time: f64,
    /// The sweeps of the static solver's trial on the coarsest lattice; 0 under the explicit solver.
    #[serde(default)]
    pub trial_sweeps: f64,
    /// [`Response::compression_ratio`], or 0 if it is not known.
    #[serde(default)]
    pub compression_ratio: f64,
    /// At the trial's peak, the largest compression over what concrete can take there; or 0 if it is not known.
    #[serde(default)]
    pub overstress: f64,
    /// The displacement at which the mean material first softens; 0 in a dynamic run.
    first_damage: f64,
}

/// Two figures, so that rounding on another machine leads to the same choice.
fn round(value: f64) -> f64 {
    figures(value, 2).parse().unwrap_or(value)
}

impl LoadingRate {
    pub fn choose(config: &Config, geometry: &Geometry) -> Result<Self> {
        let loading = &config.spec.loading;
        if let Some(duration) = loading.duration {
            let drive = Drive {
                speed: loading.speed.unwrap_or(0.0),
                ramp_time: loading.ramp_time.unwrap_or(0.1 * duration),
                window: loading.window.unwrap_or(duration / 200.0),
                end: End::AtTime(duration),
                delay: 0.0,
                damping: 0.0,
                load_steps: None,
            };
            // A body with no support has no static response, and a dynamic run needs none.
            let is_support = |load: &Load| !load.driven() && !load.timed();
            let response = || Response::of(&trial_model(config, geometry)?);
            let response = config.part.loads.iter().any(is_support).then(response).and_then(Result::ok);
            let compression_ratio = response.map_or(0.0, |response| response.compression_ratio);
            return Ok(Self {
                drive,
                expected_time: duration,
                trial_sweeps: 0.0,
                compression_ratio,
                overstress: 0.0,
                first_damage: 0.0,
            });
        }
        let model = trial_model(config, geometry)?;
        let response = Response::of(&model)?;
        let period = round(response.period);
        let first_damage = round(response.first_damage);
        let has_weight = loading.gravity > 0.0;
        let has_preload = has_weight || config.part.loads.iter().any(|load| config.is_preload(load));
        let has_bars = !model.boundary.bars.is_empty();
        let windows = if has_bars { REINFORCED_WINDOWS_PER_PERIOD } else { WINDOWS_PER_PERIOD };
        let mut drive = Drive {
            speed: 0.0,
            ramp_time: loading.ramp_time.unwrap_or(tidy(RAMP_PERIODS * period)),
            window: loading.window.unwrap_or(tidy(period / windows)),
            // No sample ends before anything can have broken: an early dip is a vibration.
            end: End::PastPeak { stop_load: STOP_LOAD, earliest: first_damage, latest: CAP * first_damage },
            delay: if has_preload { tidy(PRELOAD_PERIODS * period) } else { 0.0 },
            damping: 0.0,
            load_steps: None,
        };
        let is_static = config.spec.solver() == Solver::Static;
        let has_other_loads = has_weight || config.part.loads.iter().any(Load::timed);
        if has_weight && let Err(refusal @ Error::Input(_)) = model.preconditioner() {
            // A body that nothing holds up would fall for ever under the explicit solver too.
            return Err(refusal);
        }
        let steps = |length: f64| Some(LoadSteps { length, refinement: 1.0 });
        let fallback_speed =
            |to_peak: f64, period: f64| loading.speed.unwrap_or(round(to_peak / (FALLBACK_PERIODS * period)));
        let speed = fallback_speed(3.0 * first_damage, period);
        let probe = Drive { speed, load_steps: steps(0.5 * first_damage), ..drive };
        let trial = if is_static {
            run_trials(&model, &[probe])?.pop()
        } else if has_other_loads || has_bars || model.constants.law.cohesive {
            // The explicit solver can run what the static one cannot, so it goes on without this trial if need be.
            let sample = sample_on_try(&model, &(None, probe), 0);
            Ready::solve(&Cpu::best(), &model, &[sample]).ok().and_then(|mut histories| histories.pop())
        } else {
            None
        };
        // A specimen with no peak is left to its samples, which say so and can be looked at.
        let peak = trial.as_ref().filter(|trial| trial.status == Status::Finished).map(History::at_peak);
        if peak.is_some_and(|peak| peak.displacement <= 0.0) {
            refuse!("loading.loads: the body fails under its constant loads alone. Lower them, or drive one of them");
        }
        let to_peak = peak.map_or(first_damage, |peak| peak.displacement);
        // A reinforced body is far softer at its peak than at its start, and so swings more slowly.
        let period_at_peak =
            trial.as_ref().filter(|_| has_bars).map_or(period, |trial| round(period * softening(trial).sqrt()));
        if has_weight || has_bars {
            // A bearing bounces on a body that has sagged away from it, and each crack of a reinforced one sets it
            // ringing. Half of the critical damping ends both within a period.
            drive.damping = tidy(std::f64::consts::TAU / period_at_peak);
        }
        // A dead load may open a gap under a driven bearing, whose first bounces are no peak.
        let earliest = if has_other_loads { first_damage.max(round(to_peak)) } else { first_damage };
        drive.end = End::PastPeak { stop_load: STOP_LOAD, earliest, latest: CAP * first_damage };
        let (speed, travel) = match loading.speed {
            _ if is_static => (fallback_speed(to_peak, period_at_peak), 1.5 * to_peak),
            Some(speed) => (speed, 3.0 * first_damage),
            // With many cracks, or with a weight that leaves little for the driven loads to add, no two speeds give
            // peaks that agree as closely as the ladder of speeds asks.
            None if (has_bars || has_weight) && peak.is_some() => {
                (fallback_speed(to_peak, period_at_peak), 1.5 * to_peak)
            }
            None => auto_speed(&model, drive, period, first_damage)?,
        };
        drive.load_steps = steps(round(to_peak / STEPS_TO_PEAK)).filter(|_| is_static);
        let trial_sweeps = trial.filter(|_| is_static).map_or(0.0, |trial| round(trial.sweeps() as f64));
        let overstress = peak.map_or(0.0, |peak| overstress(&model, &response, peak.load));
        let earliest = earliest.max(loading.min_displacement.unwrap_or(0.0));
        drive.speed = speed;
        drive.end = End::PastPeak { stop_load: loading.stop_load.unwrap_or(STOP_LOAD), earliest, latest: 0.0 };
        let expected_time = drive.time_to(travel.max(earliest));
        Ok(Self {
            drive,
            expected_time,
            trial_sweeps,
            compression_ratio: response.compression_ratio,
            overstress,
            first_damage,
        }
        .capped(config))
    }

    /// With the config's cap. A finished sample never reached the cap, so a store's samples hold under any other.
    pub fn capped(mut self, config: &Config) -> Self {
        if let End::PastPeak { earliest, latest, .. } = &mut self.drive.end {
            *latest = config.spec.loading.max_displacement.unwrap_or((CAP * self.first_damage).max(2.0 * *earliest));
        }
        self
    }
}

/// How many times stiffer a trial was at its stiffest than at its peak, by the secants of its curve.
fn softening(trial: &History) -> f64 {
    let secant = |record: &Record| record.load / record.displacement;
    let at_peak = secant(&trial.at_peak());
    trial.records.iter().map(|record| secant(record) / at_peak).filter(|ratio| ratio.is_finite()).fold(1.0, f64::max)
}

/// The largest compression at `load`, as a share of f_c or, under a driven bearing, of three times f_c. Eurocode 2
/// allows no more than that on a partly loaded area.
fn overstress(model: &Model, response: &Response, load: f64) -> f64 {
    let driven = model.boundary.actuators.iter().filter(|actuator| actuator.measured > 0.0);
    let bearings = driven.filter(|actuator| matches!(actuator.action, Action::Bearing { .. }));
    let area: f64 = bearings.map(|actuator| model.body.patches[actuator.load].area).sum();
    let bearing_load =
        if area > 0.0 { 3.0 * model.materials[0].mean.compressive_strength * area } else { f64::INFINITY };
    load / response.crushing_load.min(bearing_load)
}

/// Level 0, or a coarser lattice if that is large.
fn trial_model(config: &Config, geometry: &Geometry) -> Result<Model> {
    let (mut spacing, mut cells) = (geometry.grid.spacing, geometry.grid.cells());
    let mut coarse = None;
    while cells > TRIAL_CELLS && geometry.size.x.min(geometry.size.y) >= 19.99 * spacing {
        spacing *= 2.0;
        let coarser = config.with(|spec| (spec.model.spacing, spec.model.time_step) = (Some(spacing), None));
        let built = coarser.and_then(|config| Ok((Geometry::new(&config)?.body(0)?, config)));
        // A lattice that cannot hold the specimen's features is no guide to it.
        let Some((body, config)) = built.ok().filter(|(body, _)| body.warnings.is_empty()) else { break };
        cells = body.grid.cells();
        coarse = Some((body, config));
    }
    match coarse {
        Some((body, config)) => Model::new(&config, body, 0),
        None => Model::new(config, geometry.body(0)?, 0),
    }
}

/// Runs the mean material under each drive. A trial that blows up is redone, as a sample would be.
fn run_trials(model: &Model, drives: &[Drive]) -> Result<Vec<History>> {
    let solve = |drives: &[Drive], retries: u32| {
        let samples: Vec<_> = drives.iter().map(|&drive| sample_on_try(model, &(None, drive), retries)).collect();
        Ready::solve(&Cpu::best(), model, &samples)
    };
    let mut histories = solve(drives, 0)?;
    for (history, drive) in histories.iter_mut().zip(drives.chunks(1)) {
        for retries in 1..=RETRIES {
            if history.status == Status::Unstable {
                *history = solve(drive, retries)?.remove(0);
            }
        }
    }
    Ok(histories)
}

/// Walks down a ladder of speeds, with four rungs to a quartering. Gives the speed, and the displacement at the end.
fn auto_speed(model: &Model, trial: Drive, period: f64, first_damage: f64) -> Result<(f64, f64)> {
    let speed_at = |rung: i32| round(0.01 * 2f64.powf(0.5 * f64::from(rung)));
    let rung_below = |speed: f64| (2.0 * (speed / 0.01).log2()).floor() as i32;
    let run = |rungs: &[i32]| {
        let drives: Vec<Drive> = rungs.iter().map(|&rung| Drive { speed: speed_at(rung), ..trial }).collect();
        let histories = run_trials(model, &drives)?;
        match histories.iter().map(|history| history.status).find(|&status| status != Status::Finished) {
            None => Ok(histories),
            Some(Status::Unstable) => refuse!(
                "loading.speed: a trial for `auto` blew up, even with its time step halved {RETRIES} times. Lower \
                 loading.contact_stiffness, or set loading.solver to static"
            ),
            Some(_) => refuse!(
                "loading.speed: `auto` found no peak in a trial, as the load never fell. Check the loads, or give a \
                 speed"
            ),
        }
    };
    let to_peak = run(&[rung_below(0.5 * first_damage / period)])?[0].at_peak().displacement.max(0.5 * first_damage);
    let first = rung_below(to_peak / (PERIODS_TO_PEAK * period - 0.5 * RAMP_PERIODS * period));
    for rung in (first - 10..=first).rev() {
        let histories = run(&[rung - 4, rung])?;
        if (histories[1].at_peak().load / histories[0].at_peak().load - 1.0).abs() <= SPEED_EFFECT {
            return Ok((speed_at(rung), histories[1].records.last().map_or(to_peak, |record| record.displacement)));
        }
    }
    refuse!(
        "loading.speed: `auto` found no speed that leaves the peak unchanged. Check that the loads pull or bend the \
         part, as this law has no crushing. If they do, give a speed, lower any loading.damping, or set \
         loading.solver to static"
    )
}
