//! This module gives the mean load curve, and picks the samples that the report shows.

use super::{CurvePoint, Example, LevelSummary};
use crate::estimator::{Assessment, Pair, distribution};
use crate::store::Outcome;
use crate::study::run::{LevelSamples, Row};
use rayon::prelude::*;

/// The curve goes up to the displacement that every sample reached. There is none unless the displacement only rises.
pub fn curve(level_samples: &LevelSamples) -> Vec<CurvePoint> {
    const POINTS: u32 = 40;
    let reach = |outcome: &Outcome| {
        outcome.curve.last().filter(|_| outcome.curve.is_sorted_by_key(|point| point[0])).map_or(0.0, |point| point[0])
    };
    let reach = f64::from(level_samples.cache.used().map(reach).fold(f32::INFINITY, f32::min));
    let counts = level_samples.counts.iter().enumerate();
    let rows: Vec<Vec<Row>> = counts.map(|(index, &count)| level_samples.rows(index, 0..count).collect()).collect();
    let point = |step: u32| {
        let displacement = reach * f64::from(step) / f64::from(POINTS);
        let load = |outcome: &Outcome| load_at(&outcome.curve, displacement);
        let pair = |&(.., fine, coarse): &Row| Pair::new(load(fine), coarse.map_or(0.0, load), 1.0);
        let samples = rows.iter().map(|rows| rows.iter().map(pair).collect()).collect();
        let assessment = Assessment::of(&samples);
        let [low, high] = distribution::quantiles(&samples, [0.05, 0.95]);
        CurvePoint { displacement, mean: assessment.mean(), sampling_error: assessment.sampling_error(), low, high }
    };
    if reach > 0.0 { (0..=POINTS).into_par_iter().map(point).collect() } else { Vec::new() }
}

/// Interpolates a load curve, which starts at the origin.
fn load_at(curve: &[[f32; 2]], displacement: f64) -> f64 {
    let after = curve.partition_point(|point| f64::from(point[0]) < displacement).min(curve.len() - 1);
    let [x0, y0] = after.checked_sub(1).map_or([0.0; 2], |before| curve[before]).map(f64::from);
    let [x1, y1] = curve[after].map(f64::from);
    if x1 > x0 { y0 + (y1 - y0) * (displacement - x0) / (x1 - x0) } else { y1 }
}

pub fn examples(level_samples: &LevelSamples, levels: &[LevelSummary]) -> Vec<Example> {
    // Running three samples again should be a small part of the study, and quick.
    let affordable = (levels.iter().map(|level| level.cost * level.samples as f64).sum::<f64>() / 60.0).min(5e9);
    let level_index = levels.iter().rposition(|level| level.cost <= affordable).unwrap_or(0);
    let example = |(level, sample, outcome, _): Row| Example {
        level,
        sample,
        peak_load: outcome.quantities[0],
        displacement_at_peak: outcome.quantities[1],
    };
    let mut all: Vec<Example> =
        level_samples.rows(level_index, 0..level_samples.counts[level_index]).map(example).collect();
    all.sort_by(|a, b| a.peak_load.total_cmp(&b.peak_load));
    [0.05, 0.5, 0.95].map(|share| all[(share * all.len() as f64) as usize].clone()).into()
}
