//! The charts of a study's report.

use super::chart::{Chart, MEASURED, Scale, Series, Style};
use crate::config::Config;
use crate::config::units::{Kind, LENGTH};
use crate::mechanics::{History, Record};
use crate::study::{LevelSummary, Summary};
use crate::text::excerpt;

pub const EXAMPLES: [&str; 3] = ["weak", "median", "strong"];
const MILLIMETRE: f64 = 1e-3;

/// The unit in which a quantity is plotted.
pub fn plotted(kind: &Kind) -> (&'static str, f64) {
    if *kind == LENGTH { ("mm", MILLIMETRE) } else { (kind.si(), 1.0) }
}

fn load_axis() -> Scale {
    Scale::Linear("Load (N)".into())
}

/// Load against the first gauge, or against displacement, with the measured curves over it.
pub fn opening(config: &Config, histories: &[(&str, &History)]) -> Chart {
    let gauge = config.part.gauges.first();
    let point = |record: &Record| {
        [if gauge.is_some() { record.gauges[0] } else { record.displacement } / MILLIMETRE, record.load]
    };
    let own = |(colour, (label, history)): (usize, &(&str, &History))| {
        Series::new(*label, colour, Style::Line, [[0.0; 2]].into_iter().chain(history.records.iter().map(point)))
    };
    let mut series: Vec<Series> = histories.iter().enumerate().map(own).collect();
    let reach =
        1.5 * series.iter().flat_map(|series| &series.points).fold(0.0, |most: f64, point| most.max(point[0].abs()));
    for (index, curve) in config.curves.iter().enumerate() {
        let points =
            curve.points.iter().map(|&[x, load]| [x / MILLIMETRE, load]).filter(|point| point[0].abs() <= reach);
        let thinned = points.step_by(curve.points.len().div_ceil(2000));
        series.push(Series::new(if index == 0 { "measured" } else { "" }, MEASURED, Style::Dashed, thinned));
    }
    let title = gauge.map_or("Displacement".into(), |gauge| format!("Gauge {}", excerpt(&gauge.name)));
    Chart { x: Scale::Linear(format!("{title} (mm)")), y: load_axis(), series }
}

pub fn mean_curve(summary: &Summary) -> Chart {
    let points = summary.curve.iter().map(|point| [point.displacement / MILLIMETRE, point.mean]);
    let mean = Series::new("mean, and 90 % of samples", 0, Style::Band, points)
        .within(summary.curve.iter().map(|point| [point.low, point.high]));
    Chart { x: Scale::Linear("Displacement (mm)".into()), y: load_axis(), series: vec![mean] }
}

/// The means, then the variances, of Q and Y.
pub fn convergence(summary: &Summary) -> [Chart; 2] {
    let ((unit, factor), levels) = (plotted(summary.kind()), &summary.levels);
    let series = |label: &str, colour, skip, value: &dyn Fn(&LevelSummary) -> f64| {
        Series::new(
            label,
            colour,
            Style::DottedLine,
            levels.iter().skip(skip).map(|level| [level.particles as f64, value(level)]),
        )
    };
    let error = |level: &LevelSummary| {
        [-1.0, 1.0].map(|side| (level.mean_y.abs() + side * level.error_y).max(0.3 * level.mean_y.abs()) / factor)
    };
    let means = vec![
        series("Q, on the level", 0, 0, &|level| level.mean_q.abs() / factor),
        series("Y, the correction, ± one error", 1, 1, &|level| level.mean_y.abs() / factor)
            .within(levels.iter().skip(1).map(error)),
    ];
    let variances = vec![
        series("Q, on the level", 0, 0, &|level| level.variance_q / (factor * factor)),
        series("Y, the correction", 1, 1, &|level| level.variance_y / (factor * factor)),
    ];
    [(format!("Size of the mean ({unit})"), means), (format!("Variance ({unit}²)"), variances)]
        .map(|(title, series)| Chart { x: Scale::Log("Particles (count)".into()), y: Scale::Log(title), series })
}

pub fn cost(summary: &Summary) -> Chart {
    let ((unit, factor), predictions) = (plotted(summary.kind()), &summary.predictions);
    let mut series = vec![
        Series::new(
            "plain Monte Carlo",
            1,
            Style::DottedLine,
            predictions.iter().map(|row| [row.tolerance / factor, row.mc_cost]),
        ),
        Series::new("this run", MEASURED, Style::Rings, [[summary.sampling_error / factor, summary.bond_updates]]),
    ];
    if summary.levels.len() > 1 {
        series.insert(
            0,
            Series::new(
                "multilevel, with warm-up",
                0,
                Style::DottedLine,
                predictions.iter().map(|row| [row.tolerance / factor, row.cost]),
            ),
        );
    }
    Chart { x: Scale::Log(format!("Sampling tolerance ({unit})")), y: Scale::Log("Cost (bond updates)".into()), series }
}

pub fn cdf(config: &Config, summary: &Summary) -> Chart {
    let cdf = &summary.distribution.cdf;
    let band = cdf.iter().map(|point| [100.0 * point.estimate.low, 100.0 * point.estimate.high]);
    let mut series = vec![
        Series::new(
            "estimate, with 95 % interval",
            0,
            Style::Band,
            cdf.iter().map(|point| [point.load, 100.0 * point.estimate.value]),
        )
        .within(band),
    ];
    if summary.distribution.weibull.is_some() {
        series.push(Series::new(
            "Weibull fit",
            1,
            Style::Dashed,
            cdf.iter().filter_map(|point| Some([point.load, 100.0 * point.weibull?])),
        ));
    }
    let mut measured = config.spec.measured.peak_loads.clone();
    measured.sort_by(f64::total_cmp);
    if !measured.is_empty() {
        let ranked = measured
            .iter()
            .enumerate()
            .map(|(rank, &load)| [load, 100.0 * (rank as f64 + 0.5) / measured.len() as f64]);
        series.push(Series::new("measured peaks, by rank", MEASURED, Style::Rings, ranked));
    }
    Chart { x: load_axis(), y: Scale::Linear("Probability of failure (%)".into()), series }
}
