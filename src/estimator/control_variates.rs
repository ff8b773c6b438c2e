//! Control variates sharpen a mean by taking out of each value what numbers with a known mean of zero predict of it.
//!
//! The samples are dealt into folds, and each fold is corrected by a regression on the others. The coefficients are
//! then independent of the controls that they multiply, so the corrected mean has no bias.

use nalgebra::{DMatrix, DVector};

const FOLDS: usize = 10;
/// With fewer samples than this, the noise of the coefficients outweighs what they remove.
pub const LEAST_SAMPLES: usize = 20;

/// What the controls do to one level's mean.
#[derive(Debug, Clone, Copy)]
pub struct Adjustment {
    /// Add this to the plain mean.
    pub shift: f64,
    /// Multiply its standard error by this.
    pub error_factor: f64,
}

impl Adjustment {
    pub const NONE: Self = Self { shift: 0.0, error_factor: 1.0 };

    /// `controls` has a list for each value, or is empty.
    pub fn of(values: &[f64], controls: &[Vec<f64>]) -> Self {
        let count = values.len() as f64;
        let variance = |values: &[f64]| {
            let mean = values.iter().sum::<f64>() / count;
            values.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
        };
        if controls.len() < LEAST_SAMPLES || variance(values) == 0.0 {
            return Self::NONE;
        }
        let width = controls[0].len();
        // Each fold's sums of products of 1, the controls and the value.
        let mut folds = vec![DMatrix::zeros(width + 2, width + 2); FOLDS];
        for (index, (value, own)) in values.iter().zip(controls).enumerate() {
            let row = DVector::from_vec([&[1.0], &own[..], &[value - values[0]]].concat());
            folds[index % FOLDS].ger(1.0, &row, &row, 1.0);
        }
        let all: DMatrix<f64> = folds.iter().sum();
        let slopes: Vec<DVector<f64>> = folds.iter().map(|fold| regress(&(&all - fold))).collect();
        let correct = |(index, (value, own)): (usize, (&f64, &Vec<f64>))| {
            value - slopes[index % FOLDS].iter().zip(own).map(|(slope, control)| slope * control).sum::<f64>()
        };
        let corrected: Vec<f64> = values.iter().zip(controls).enumerate().map(correct).collect();
        // The folds share the noise of their coefficients, which the scatter of the corrected values does not show.
        let shared = 1.0 + width as f64 / count;
        Self {
            shift: corrected.iter().zip(values).map(|(corrected, value)| corrected - value).sum::<f64>() / count,
            error_factor: (shared * variance(&corrected) / variance(values)).sqrt(),
        }
    }
}

/// The least-squares slopes from sums of products. They shrink to zero where the controls explain no more than chance
/// would, by the F statistic, as in James and Stein's estimator.
fn regress(sums: &DMatrix<f64>) -> DVector<f64> {
    let width = sums.nrows() - 2;
    let count = sums[(0, 0)];
    let centred = sums - sums.column(0) * sums.row(0) / count;
    // The controls may be nearly or wholly dependent. A slight ridge keeps the matrix positive.
    let mut normal = centred.view((1, 1), (width, width)).into_owned();
    (0..width).for_each(|at| normal[(at, at)] = normal[(at, at)] * (1.0 + 1e-9) + f64::MIN_POSITIVE);
    let products: DVector<f64> = centred.column(width + 1).rows(1, width).into_owned();
    let slopes = normal.cholesky().map_or(DVector::zeros(width), |factor| factor.solve(&products));
    let explained = slopes.dot(&products);
    let residual = (centred[(width + 1, width + 1)] - explained).max(0.0);
    let by_chance = width as f64 * residual / (count - 1.0 - width as f64);
    if explained > by_chance { slopes * (1.0 - by_chance / explained) } else { DVector::zeros(width) }
}
