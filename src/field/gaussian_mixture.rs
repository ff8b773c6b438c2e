//! A Gaussian mixture is a correlation written as a sum of Gaussians. This module fits one, and draws the field of its
//! wide terms.
//!
//! A correlation that reaches far past the body would need a huge FFT. But a wide Gaussian is smooth and a product
//! over the axes, so a few sines and cosines along each axis give its field on any grid.

use super::Noise;
use crate::grid::{Grid, Point};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;

/// A Gaussian is below 1e-7 this many widths from its top.
const TAIL: f64 = 4.0;

/// The weight and width of each term of the sum of weight exp(-(r / width)^2), widest first.
#[derive(Debug, Clone)]
pub struct GaussianMixture(pub Vec<(f64, f64)>);

impl GaussianMixture {
    pub fn at(&self, distance: f64) -> f64 {
        let in_reach = self.0.iter().take_while(|term| distance < 6.5 * term.1);
        in_reach.map(|(weight, width)| weight * (-(distance / width).powi(2)).exp()).sum()
    }
}

/// The Gaussians with no negative weight that come nearest to `profile` up to `diameter`, if they come within
/// `tolerance`. The method is Lawson and Hanson's non-negative least squares.
pub fn fit(profile: impl Fn(f64) -> f64, diameter: f64, tolerance: f64) -> Option<GaussianMixture> {
    let widths: Vec<f64> = [1e4]
        .into_iter()
        .chain((0..64).map(|i| 20.0 * (-0.25 * f64::from(i)).exp()))
        .map(|width| width * diameter)
        .collect();
    let near = (0..240).map(|i| (-0.05 * f64::from(i)).exp());
    let distances: Vec<f64> =
        near.chain((0..100).map(|i| f64::from(i) / 100.0)).map(|share| share * diameter).collect();
    let basis = DMatrix::from_fn(distances.len(), widths.len(), |i, j| (-(distances[i] / widths[j]).powi(2)).exp());
    let target = DVector::from_iterator(distances.len(), distances.iter().map(|&distance| profile(distance)));
    let mut weights = DVector::zeros(widths.len());
    for _ in 0..400 {
        let misfit = &target - &basis * &weights;
        if misfit.amax() < 0.1 * tolerance {
            break;
        }
        let mut entering = Some(basis.tr_mul(&misfit).imax());
        loop {
            let active: Vec<usize> = (0..widths.len()).filter(|&j| weights[j] > 0.0 || entering == Some(j)).collect();
            let factors = basis.select_columns(&active).qr();
            let free = factors.r().solve_upper_triangular(&factors.q().tr_mul(&target))?;
            let blocked = active.iter().zip(&free).filter(|(_, free)| **free <= 0.0);
            let step =
                blocked.map(|(&j, free)| (weights[j] / (weights[j] - free), j)).min_by(|a, b| a.0.total_cmp(&b.0));
            active
                .iter()
                .zip(&free)
                .for_each(|(&j, free)| weights[j] += step.map_or(1.0, |step| step.0) * (free - weights[j]));
            let Some((_, leaving)) = step else { break };
            (weights[leaving], entering) = (0.0, None);
        }
    }
    let close = (&target - &basis * &weights).amax() < tolerance;
    close.then(|| GaussianMixture(weights.iter().copied().zip(widths).filter(|term| term.0 > 0.0).collect()))
}

/// The field of a set of wide Gaussians on one grid.
pub struct WideField {
    /// For each Gaussian, the root of its weight, and along each axis its modes at the cell centres, a mode to a
    /// column.
    terms: Vec<(f64, [DMatrix<f64>; 3])>,
}

impl WideField {
    pub fn new(mixture: &GaussianMixture, lengths: &Point, grid: &Grid) -> Self {
        let modes = |width: f64, axis: usize| {
            if axis >= grid.dimension {
                return DMatrix::repeat(1, 1, 1.0);
            }
            // The Fourier series of the Gaussian, repeated at a period that keeps its copies clear of the body.
            let width = width * lengths[axis];
            let period = grid.extent(axis) + TAIL * width;
            let waves = (TAIL * period / (PI * width)).ceil() as usize;
            DMatrix::from_fn(grid.counts[axis], 2 * waves + 1, |cell, mode| {
                let wave = mode.div_ceil(2) as f64;
                let power = PI.sqrt() * width / period * (-(PI * wave * width / period).powi(2)).exp();
                let phase = 2.0 * PI * wave * (cell as f64 + 0.5) * grid.spacing / period;
                if mode == 0 {
                    power.sqrt()
                } else {
                    (2.0 * power).sqrt() * if mode % 2 == 1 { phase.cos() } else { phase.sin() }
                }
            })
        };
        Self {
            terms: mixture
                .0
                .iter()
                .map(|&(weight, width)| (weight.sqrt(), [0, 1, 2].map(|axis| modes(width, axis))))
                .collect(),
        }
    }

    /// The variance in the cell with these coordinates.
    pub fn variance(&self, at: [usize; 3]) -> f64 {
        let of_term = |(amplitude, axes): &(f64, [DMatrix<f64>; 3])| {
            amplitude * amplitude * (0..3).map(|axis| axes[axis].row(at[axis]).norm_squared()).product::<f64>()
        };
        self.terms.iter().map(of_term).sum()
    }

    /// The derivative of a weighted sum over the cells by each normal value that [`Self::add_to`] reads.
    pub fn gradient(&self, weights: &[f64]) -> Vec<f64> {
        let mut gradient = Vec::new();
        for (amplitude, axes) in &self.terms {
            let mut tensor: Vec<f64> = weights.iter().map(|weight| amplitude * weight).collect();
            for modes in axes {
                let matrix = DMatrix::from_vec(modes.nrows(), tensor.len() / modes.nrows(), tensor);
                tensor = matrix.tr_mul(modes).data.into();
            }
            gradient.extend(tensor);
        }
        gradient
    }

    pub fn add_to(&self, values: &mut [f64], noise: &mut Noise) {
        for (amplitude, axes) in &self.terms {
            let count = axes.iter().map(DMatrix::ncols).product();
            let mut tensor: Vec<f64> = (0..count).map(|_| amplitude * noise.normal()).collect();
            // Each pass turns the fastest index from modes into cells, and makes it the slowest.
            for modes in axes {
                let matrix = DMatrix::from_vec(modes.ncols(), tensor.len() / modes.ncols(), tensor);
                tensor = (matrix.transpose() * modes.transpose()).data.into();
            }
            values.iter_mut().zip(tensor).for_each(|(value, term)| *value += term);
        }
    }
}
