//! The text summary states a result in plain words and small tables, for the terminal and the report alike.

use super::printable;
use crate::config::units::{FORCE, Kind, LENGTH, SPEED};
use crate::estimator::Interval;
use crate::study::Summary;
use crate::text::figures;
use serde::Serialize;

#[derive(Debug, Clone, Serialize)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Self {
        Self { header: header.map(String::from).into(), rows: rows.into_iter().map(Vec::from).collect() }
    }

    /// In aligned columns: the first to the left, and the others to the right.
    pub fn text(&self) -> String {
        let lines = || std::iter::once(&self.header).chain(&self.rows);
        let widths: Vec<usize> = (0..self.header.len())
            .map(|column| lines().map(|line| line[column].chars().count()).max().unwrap_or(0))
            .collect();
        let cell = |(column, (text, &width)): (usize, (&String, &usize))| {
            if column == 0 { format!("{text:<width$}") } else { format!("  {text:>width$}") }
        };
        lines()
            .map(|line| printable(line.iter().zip(&widths).enumerate().map(cell).collect::<String>().trim_end()) + "\n")
            .collect()
    }
}

pub fn title(quantity: &str) -> String {
    match quantity {
        "peak_load" => "failure load".into(),
        "displacement_at_peak" => "displacement at the peak".into(),
        "work" => "work done".into(),
        gauge => format!("reading of {gauge}"),
    }
}

/// A value to the second figure of its error, and the error.
pub fn with_error(kind: &Kind, value: f64, error: f64) -> String {
    let digits = (value.abs().log10().floor() - error.log10().floor() + 2.0).clamp(3.0, 7.0);
    format!("{} ± {}", kind.show(value, if digits.is_nan() { 4 } else { digits as usize }), kind.show(error, 2))
}

pub fn optional(kind: &Kind, value: Option<f64>, digits: usize) -> String {
    value.map_or("unknown".into(), |value| kind.show(value, digits))
}

fn span(interval: &Interval, show: impl Fn(f64) -> String) -> String {
    format!("{} to {}", show(interval.low), show(interval.high))
}

fn load(value: f64) -> String {
    FORCE.show(value, 4)
}

fn percent(share: f64) -> String {
    format!("{} %", figures(100.0 * share, 3))
}

pub fn headline(summary: &Summary) -> String {
    format!(
        "The mean {} is {}.",
        title(&summary.quantity),
        with_error(summary.kind(), summary.mean, summary.sampling_error)
    )
}

/// Each error and each further result, as a name and a sentence.
pub fn findings(summary: &Summary) -> Vec<[String; 2]> {
    let (kind, finest) = (summary.kind(), summary.levels.last().map_or(0.0, |level| level.spacing));
    let show = |value| kind.show(value, 2);
    let (low, high) = (summary.mean - 1.96 * summary.sampling_error, summary.mean + 1.96 * summary.sampling_error);
    let verdict = if summary.bias_error.is_some_and(|bias| bias <= summary.bias_tolerance) {
        "within"
    } else {
        "NOT CONVERGED: above"
    };
    let discretisation = summary.bias_error.map_or("unknown, as one level cannot show it".into(), |bias| {
        format!(
            "{} that lattices finer than {} could still shift it; {verdict} the tolerance of {}",
            show(bias),
            LENGTH.show(finest, 4),
            show(summary.bias_tolerance)
        )
    });
    let characteristic = &summary.distribution.characteristic_load;
    // A bootstrap cannot reach below the weakest sample, so its interval would be too narrow there.
    let support = if characteristic.supported {
        span(&characteristic.estimate, load)
    } else {
        "beyond what the samples support, so it may be well too high".into()
    };
    let mut findings = vec![
        [
            "Sampling error".into(),
            format!(
                "{} (one standard error); the 95 % interval is {} to {}",
                show(summary.sampling_error),
                kind.show(low, 4),
                kind.show(high, 4)
            ),
        ],
        ["Discretisation error".into(), discretisation],
    ];
    findings.extend(summary.speed_error.map(|error| {
        [
            "Loading-speed error".into(),
            format!(
                "{} from loading at {} and not infinitely slowly",
                show(error),
                SPEED.show(summary.loading_speed, 3)
            ),
        ]
    }));
    findings.push([
        "Scatter".into(),
        format!(
            "{} from one specimen to the next (standard deviation; {} of the mean)",
            kind.show(summary.std_dev, 3),
            percent(summary.std_dev / summary.mean.abs())
        ),
    ]);
    findings.push([
        "Characteristic load".into(),
        format!("{}, which 5 % fail to reach ({support})", load(characteristic.estimate.value)),
    ]);
    for probability in &summary.distribution.failure_probabilities {
        let beyond = probability
            .weibull
            .map_or(String::new(), |fitted| format!("; the Weibull fit extrapolates to {}", percent(fitted)));
        let support =
            if probability.supported { String::new() } else { format!(", beyond what the samples support{beyond}") };
        findings.push([
            format!("Failure at {}", load(probability.load)),
            format!("{} ({}){support}", percent(probability.estimate.value), span(&probability.estimate, percent)),
        ]);
    }
    findings
}

/// How the result was made.
pub fn particulars(summary: &Summary) -> Vec<[String; 2]> {
    let field = &summary.field;
    let mut of_field = format!("{} of points raised to the floor", percent(field.floored_share));
    if let Some((terms, kept)) = field.terms.zip(field.variance_kept) {
        of_field += &format!("; {terms} terms keep {} of the variance", percent(kept));
    }
    if field.clipped_share > 1e-9 {
        of_field += &format!("; {:.0e} of the variance lost with negative eigenvalues", field.clipped_share);
    }
    let mut cost = format!(
        "{:.2e} bond updates, {} s on {} ({})",
        summary.bond_updates,
        figures(summary.seconds, 3),
        summary.backend,
        summary.hardware
    );
    if summary.reused_simulations > 0 {
        cost += &format!(", with {} stored simulations reused", summary.reused_simulations);
    }
    let mut rows = vec![["Field".into(), of_field], ["Cost".into(), cost]];
    if summary.method == "mlmc" {
        rows.push([
            "Speed-up".into(),
            format!("{} times over plain Monte Carlo, warm-up included", figures(summary.speedup, 3)),
        ]);
    }
    let rates = [
        ("alpha", summary.alpha, summary.alpha_interval),
        ("beta", summary.beta, summary.beta_interval),
        ("gamma", summary.gamma, summary.gamma_interval),
    ];
    let rate = |(name, value, interval): (&str, Option<f64>, Option<[f64; 2]>)| {
        Some(format!("{name} {:.2} ({:.2} to {:.2})", value?, interval?[0], interval?[1]))
    };
    rows.extend(
        rates.into_iter().map(rate).collect::<Option<Vec<_>>>().map(|rates| ["Rates".into(), rates.join(", ")]),
    );
    rows
}

pub fn levels(summary: &Summary) -> Table {
    let kind = summary.kind();
    let rows = summary.levels.iter().map(|level| {
        [
            level.level.to_string(),
            LENGTH.show(level.spacing, 4),
            level.particles.to_string(),
            level.samples.to_string(),
            kind.show(level.mean_q, 4),
            kind.show(level.variance_q.sqrt(), 3),
            with_error(kind, level.mean_y, level.error_y),
            kind.show(level.variance_y.sqrt(), 3),
            format!("{:.1}", level.kurtosis),
            format!("{:.2}", level.consistency),
            format!("{:.1e}", level.cost),
        ]
    });
    Table::new(
        ["level", "spacing", "particles", "samples", "mean Q", "sd Q", "mean Y", "sd Y", "kurtosis", "check", "cost"],
        rows,
    )
}

pub fn predictions(summary: &Summary) -> Table {
    let rows = summary.predictions.iter().map(|row| {
        let samples = row.samples.iter().map(u64::to_string).collect::<Vec<_>>().join(", ");
        [
            summary.kind().show(row.tolerance, 3),
            samples,
            format!("{:.1e}", row.cost),
            row.mc_samples.to_string(),
            format!("{:.1e}", row.mc_cost),
            figures(row.speedup, 3),
        ]
    });
    Table::new(["tolerance", "samples by level", "cost", "plain samples", "plain cost", "speed-up"], rows)
}

pub fn quantities(summary: &Summary) -> Table {
    let rows = summary.quantities.iter().map(|quantity| {
        let kind = quantity.kind();
        [
            title(&quantity.name),
            with_error(kind, quantity.mean, quantity.sampling_error),
            optional(kind, quantity.bias_error, 2),
            kind.show(quantity.std_dev, 3),
        ]
    });
    Table::new(["quantity", "mean", "discretisation error", "scatter"], rows)
}

pub fn quantiles(summary: &Summary) -> Table {
    let rows = summary.distribution.quantiles.iter().map(|quantile| {
        let support = if quantile.supported {
            format!("to level {}", summary.levels[quantile.resolved_to_level].level)
        } else {
            "beyond the samples".into()
        };
        [percent(quantile.probability), load(quantile.estimate.value), span(&quantile.estimate, load), support]
    });
    Table::new(["probability of failure", "load", "95 % interval", "resolved"], rows)
}

pub fn weibull(summary: &Summary) -> String {
    summary.distribution.weibull.map_or(String::new(), |fit| {
        let (shape, scale) = (figures(fit.shape.value, 3), load(fit.scale.value));
        format!(
            "The Weibull fit has shape {shape} ({}) and scale {scale} ({}).",
            span(&fit.shape, |value| figures(value, 3)),
            span(&fit.scale, load)
        )
    })
}

/// Names and values, with the values in a column.
pub fn listing(rows: &[[String; 2]]) -> String {
    let width = rows.iter().map(|row| row[0].chars().count()).max().unwrap_or(0);
    rows.iter().map(|[name, value]| printable(&format!("  {name:<width$}  {value}")) + "\n").collect()
}

pub fn terminal(summary: &Summary) -> String {
    let (name, listing) = (printable(&summary.name), listing(&[findings(summary), particulars(summary)].concat()));
    let predictions =
        if summary.method == "rates" { format!("\n{}", predictions(summary).text()) } else { String::new() };
    format!("{name}\n{}\n\n{listing}\n{}{predictions}", printable(&headline(summary)), levels(summary).text())
}
