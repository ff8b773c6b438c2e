//! Chooses the loading speed, its ramp and the load's window, from the specimen's own response.

use crate::backend::Ready;
use crate::backend::cpu::Cpu;
use crate::body::Geometry;
use crate::config::units::tidy;
use crate::config::{Config, STOP_LOAD};
use crate::error::{Result, refuse};
use crate::mechanics::{Drive, End, Model, Response, Status};
use crate::text::figures;
use serde::{Deserialize, Serialize};

const RAMP_PERIODS: f64 = 1.5;
/// Constant loads are brought on over this many periods, which leaves a vibration of about 1 % of them.
const PRELOAD_PERIODS: f64 = 5.0;
const WINDOWS_PER_PERIOD: f64 = 20.0;
/// `auto` takes the fastest speed at which the peak is within this share of that at a quarter of the speed, and at
/// which the peak comes this many periods after the start.
const SPEED_EFFECT: f64 = 0.005;
const PERIODS_TO_PEAK: f64 = 5.0;
/// Trials run on a coarser lattice than level 0's if that has more cells than this.
const TRIAL_CELLS: usize = 20_000;
/// The default cap on the displacement, in displacements at first damage.
const CAP: f64 = 1000.0;

/// The loading of a study. A store keeps it, so a resumed study never chooses again.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct LoadingRate {
    pub drive: Drive,
    /// Roughly how long a sample lasts.
    pub expected_time: f64,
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
            let (ramp_time, window) =
                (loading.ramp_time.unwrap_or(0.1 * duration), loading.window.unwrap_or(duration / 200.0));
            let drive = Drive {
                speed: loading.speed.unwrap_or(0.0),
                ramp_time,
                window,
                end: End::AtTime(duration),
                delay: 0.0,
            };
            return Ok(Self { drive, expected_time: duration, first_damage: 0.0 });
        }
        let model = trial_model(config, geometry)?;
        let response = Response::of(&model)?;
        let (period, first_damage) = (round(response.period), round(response.first_damage));
        // No sample ends before anything can have broken: an early dip is a vibration.
        let trial_end = End::PastPeak { stop_load: STOP_LOAD, earliest: first_damage, latest: CAP * first_damage };
        let ramp_time = loading.ramp_time.unwrap_or(tidy(RAMP_PERIODS * period));
        let trial = Drive {
            speed: 0.0,
            ramp_time,
            window: loading.window.unwrap_or(tidy(period / WINDOWS_PER_PERIOD)),
            end: trial_end,
            delay: if config.part.loads.iter().any(|load| config.is_preload(load)) {
                tidy(PRELOAD_PERIODS * period)
            } else {
                0.0
            },
        };
        let (speed, travel) = match loading.speed {
            Some(speed) => (speed, 3.0 * first_damage),
            None => auto_speed(&model, trial, period, first_damage)?,
        };
        let earliest = first_damage.max(loading.min_displacement.unwrap_or(0.0));
        let drive = Drive {
            speed,
            end: End::PastPeak { stop_load: loading.stop_load.unwrap_or(STOP_LOAD), earliest, latest: 0.0 },
            ..trial
        };
        Ok(Self { drive, expected_time: drive.time_to(travel.max(earliest)), first_damage }.capped(config))
    }

    /// With the config's cap. A finished sample never reached the cap, so a store's samples hold under any other.
    pub fn capped(mut self, config: &Config) -> Self {
        if let End::PastPeak { earliest, latest, .. } = &mut self.drive.end {
            *latest = config.spec.loading.max_displacement.unwrap_or((CAP * self.first_damage).max(2.0 * *earliest));
        }
        self
    }
}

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

/// Walks down a ladder of speeds, with four rungs to a quartering. Gives the speed, and the displacement at the end.
fn auto_speed(model: &Model, trial: Drive, period: f64, first_damage: f64) -> Result<(f64, f64)> {
    let speed_at = |rung: i32| round(0.01 * 2f64.powf(0.5 * f64::from(rung)));
    let rung_below = |speed: f64| (2.0 * (speed / 0.01).log2()).floor() as i32;
    let run = |rungs: &[i32]| {
        let sample = |&rung: &i32| model.sample(model.properties(None), Drive { speed: speed_at(rung), ..trial }, 1.0);
        let histories = Ready::solve(&Cpu::best(), model, &rungs.iter().map(sample).collect::<Vec<_>>())?;
        if histories.iter().any(|history| history.status != Status::Finished) {
            refuse!(
                "loading.speed: `auto` found no peak in a trial, as the load never fell. Check the loads, or give a speed"
            );
        }
        Ok(histories)
    };
    let to_peak = run(&[rung_below(0.5 * first_damage / period)])?[0].at_peak().displacement;
    let first = rung_below(to_peak / (PERIODS_TO_PEAK * period - 0.5 * RAMP_PERIODS * period));
    for rung in (first - 10..=first).rev() {
        let histories = run(&[rung - 4, rung])?;
        if (histories[1].at_peak().load / histories[0].at_peak().load - 1.0).abs() <= SPEED_EFFECT {
            return Ok((speed_at(rung), histories[1].records.last().map_or(to_peak, |record| record.displacement)));
        }
    }
    refuse!(
        "loading.speed: `auto` found no speed that leaves the peak unchanged. Check that the loads pull or bend the part, as the model has no crushing. If they do, give a speed, or lower any loading.damping"
    )
}
