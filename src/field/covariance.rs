//! This module gives the correlation as a function of distance, and as a mixture of Gaussians.

use super::gaussian_mixture::{GaussianMixture, fit};
use crate::config::Covariance;
use crate::grid::{Grid, Point};
use statrs::function::gamma::ln_gamma;

/// Correlations below this count as none.
pub const NEGLIGIBLE: f64 = 1e-5;

/// A correlation over distance in correlation lengths.
#[derive(Debug, Clone)]
pub enum Profile {
    Exponential,
    Spherical,
    Mixture(GaussianMixture),
}

impl Profile {
    pub fn at(&self, distance: f64) -> f64 {
        match self {
            Self::Exponential => (-distance).exp(),
            Self::Spherical if distance >= 1.0 => 0.0,
            Self::Spherical => 1.0 - 1.5 * distance + 0.5 * distance.powi(3),
            Self::Mixture(mixture) => mixture.at(distance),
        }
    }

    /// The distance beyond which it is negligible.
    pub fn reach(&self) -> f64 {
        let mut distances = std::iter::successors(Some(1e-9), |distance| Some(distance * 1.02));
        distances.find(|&distance| self.at(distance) < NEGLIGIBLE).unwrap_or(0.0)
    }

    /// The profile as a sum of Gaussians, if one matches it up to `diameter`.
    pub fn mixture(&self, diameter: f64) -> Option<GaussianMixture> {
        match self {
            Self::Exponential => Some(matern(0.5)),
            Self::Spherical => fit(|distance| self.at(distance), diameter, 5.0 * NEGLIGIBLE),
            Self::Mixture(mixture) => Some(mixture.clone()),
        }
    }
}

/// Matérn's function is the mean of exp(-nu r^2 / 2t) over t from a gamma distribution of shape nu. The trapezium
/// rule in ln t gives that to about 1e-8.
fn matern(smoothness: f64) -> GaussianMixture {
    let step = 0.5 / smoothness.max(1.0).sqrt();
    let term = |index: i32| {
        let log = 4.5 - step * f64::from(index);
        (step * (smoothness * log - log.exp() - ln_gamma(smoothness)).exp(), (2.0 * log.exp() / smoothness).sqrt())
    };
    GaussianMixture((0..400).map(term).filter(|term| term.0 > 1e-10).collect())
}

/// `constant + (1 - constant) profile`, with a length for each axis.
#[derive(Debug, Clone)]
pub struct Correlation {
    pub constant: f64,
    pub profile: Profile,
    pub lengths: Point,
}

impl Correlation {
    pub fn new(covariance: &Covariance) -> Self {
        let (constant, profile) = match *covariance {
            Covariance::Exponential { .. } => (0.0, Profile::Exponential),
            Covariance::Jcss { threshold, .. } => (threshold, Profile::Exponential),
            Covariance::Gaussian { .. } => (0.0, Profile::Mixture(GaussianMixture(vec![(1.0, 1.0)]))),
            Covariance::Matern { smoothness, .. } => (0.0, Profile::Mixture(matern(smoothness))),
            Covariance::Spherical { .. } => (0.0, Profile::Spherical),
        };
        Self { constant, profile, lengths: covariance.lengths().per_axis().into() }
    }

    pub fn at(&self, lag: &Point) -> f64 {
        self.constant + (1.0 - self.constant) * self.profile.at(lag.component_div(&self.lengths).norm())
    }
}

/// The correlation between the centres of nested grids, whose lags are all multiples of half the finest spacing.
pub struct LagTable {
    unit: f64,
    counts: [usize; 3],
    values: Vec<f64>,
}

impl LagTable {
    pub fn new(correlation: &Correlation, grids: &[Grid]) -> Self {
        use rayon::prelude::*;
        let unit = 0.5 * grids.iter().map(|grid| grid.spacing).fold(f64::INFINITY, f64::min);
        let counts = [0, 1, 2]
            .map(|axis| 1 + grids.iter().map(|grid| (grid.extent(axis) / unit).round() as usize).max().unwrap_or(0));
        let at = |index| correlation.at(&Point::from(crate::grid::unravel(index, counts).map(|lag| lag as f64 * unit)));
        Self { unit, counts, values: (0..counts.iter().product()).into_par_iter().map(at).collect() }
    }

    /// The centre of each cell, in the table's units.
    pub fn places(&self, grid: &Grid) -> Vec<[usize; 3]> {
        let half = (0.5 * grid.spacing / self.unit).round() as usize;
        let place = |cell| {
            std::array::from_fn(
                |axis| if axis < grid.dimension { (2 * grid.coordinates(cell)[axis] + 1) * half } else { 0 },
            )
        };
        (0..grid.cells()).map(place).collect()
    }

    pub fn between(&self, a: &[usize; 3], b: &[usize; 3]) -> f64 {
        self.values[crate::grid::ravel([0, 1, 2].map(|axis| a[axis].abs_diff(b[axis])), self.counts)]
    }
}
