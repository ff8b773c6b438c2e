//! A random field turns a stream of random numbers into a factor for each cell.
//!
//! One stream gives one realisation on every level, and each level's field is drawn on its own. So a level has the same
//! law as the fine half of a pair and as the coarse half, and the multilevel sum telescopes.

mod cholesky;
mod circulant;
mod covariance;
mod gaussian_mixture;
mod karhunen_loeve;
mod marginal;
mod subdomains;
#[cfg(test)]
mod tests;

use crate::config::{self, Generator};
use crate::error::Result;
use crate::grid::Grid;
use covariance::Correlation;
use marginal::Transform;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// Names one realisation.
#[derive(Debug, Clone, Copy)]
pub struct Stream {
    pub seed: u64,
    pub level: usize,
    pub index: usize,
}

impl Stream {
    /// One of the realisation's independent sequences.
    fn noise(&self, part: u64) -> Noise {
        let words = [self.seed, self.level as u64, self.index as u64, part].map(u64::to_le_bytes);
        Noise(ChaCha8Rng::from_seed(std::array::from_fn(|byte| words[byte / 8][byte % 8])))
    }
}

struct Noise(ChaCha8Rng);

impl Noise {
    fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }
}

/// A Gaussian field on one level.
trait Gaussian: Send + Sync {
    fn draw(&self, stream: &Stream) -> Vec<f64>;

    /// The share of the variance that lay in negative eigenvalues.
    fn clipped(&self) -> f64 {
        0.0
    }

    /// The field with given coefficients, where it is a finite sum of modes.
    fn expand(&self, _coefficients: &[f64]) -> Option<Vec<f64>> {
        None
    }
}

/// A field that is a matrix times independent normal values.
struct Linear {
    terms: usize,
    rows: Vec<f32>,
}

impl Gaussian for Linear {
    fn draw(&self, stream: &Stream) -> Vec<f64> {
        let mut noise = stream.noise(1);
        self.expand(&(0..self.terms).map(|_| noise.normal()).collect::<Vec<_>>()).unwrap_or_default()
    }

    fn expand(&self, coefficients: &[f64]) -> Option<Vec<f64>> {
        let coefficients = nalgebra::DVector::from_column_slice(coefficients).cast::<f32>();
        let value = |row| f64::from(nalgebra::DVectorView::from_slice(row, self.terms).dot(&coefficients));
        Some(self.rows.chunks(self.terms).map(value).collect())
    }
}

enum Method {
    Circulant(circulant::Embedding),
    Subdomains(subdomains::Tiling),
    KarhunenLoeve(karhunen_loeve::Expansion),
    Cholesky,
}

/// A config's field on a family of nested grids.
pub struct Field {
    grid: Grid,
    correlation: Correlation,
    transform: Transform,
    method: Method,
}

impl Field {
    /// `grid` is level 0's.
    pub fn new(field: &config::Field, grid: Grid) -> Result<Self> {
        let correlation = Correlation::new(&field.covariance);
        let method = match field.generator {
            Generator::Circulant {} => Method::Circulant(circulant::Embedding::new(&correlation, grid)?),
            Generator::Subdomains { size, overlap } => {
                Method::Subdomains(subdomains::Tiling::new(&correlation, grid, size, overlap.unwrap_or(0.5 * size))?)
            }
            Generator::KarhunenLoeve { terms, variance, rescale } => {
                Method::KarhunenLoeve(karhunen_loeve::Expansion::new(&correlation, grid, terms, variance, rescale)?)
            }
            Generator::Cholesky {} => Method::Cholesky,
        };
        Ok(Self { grid, correlation, transform: Transform::new(field.marginal)?, method })
    }

    /// The terms that an expansion keeps, and their share of the variance.
    pub fn truncation(&self) -> Option<(usize, f64)> {
        let Method::KarhunenLoeve(expansion) = &self.method else { return None };
        Some((expansion.terms(), expansion.variance_kept))
    }

    /// The variance that an expansion keeps between its nodes, where that is over a tenth short of what it reports.
    pub fn unresolved_variance(&self) -> Option<f64> {
        let Method::KarhunenLoeve(expansion) = &self.method else { return None };
        Some(expansion.variance_between).filter(|&between| between < 0.9 * expansion.variance_kept)
    }

    /// The largest amount by which blending sub-domains lowers the correlation.
    pub fn blend_error(&self) -> Option<f64> {
        let Method::Subdomains(tiling) = &self.method else { return None };
        Some(tiling.error)
    }

    /// The bytes that drawing one realisation needs, if the level is within the generator's limits.
    pub fn bytes(&self, level: usize) -> Result<f64> {
        let scratch = match &self.method {
            Method::Circulant(embedding) => embedding.bytes(level)?,
            Method::Subdomains(tiling) => tiling.embedding.bytes(level)?,
            Method::Cholesky => 8.0 * cholesky::points(self.grid, level)? as f64,
            Method::KarhunenLoeve(_) => 0.0,
        };
        Ok(scratch + 16.0 * self.grid.refined(level).cells() as f64)
    }

    pub fn on_level(&self, level: usize) -> Result<LevelField> {
        // The matrix methods have the constant in their matrices already.
        let (gaussian, constant): (Box<dyn Gaussian>, f64) = match &self.method {
            Method::Circulant(embedding) => (Box::new(embedding.on_level(level)?), self.correlation.constant),
            Method::Subdomains(tiling) => (Box::new(tiling.on_level(level)?), self.correlation.constant),
            Method::KarhunenLoeve(expansion) => (Box::new(expansion.on_level(level)?), 0.0),
            Method::Cholesky => (Box::new(cholesky::on_level(&self.correlation, self.grid, level)?), 0.0),
        };
        Ok(LevelField { gaussian, constant, transform: self.transform })
    }
}

pub struct LevelField {
    gaussian: Box<dyn Gaussian>,
    /// The share of the variance that is one value over the whole body.
    constant: f64,
    transform: Transform,
}

impl LevelField {
    fn standard(&self, stream: &Stream) -> Vec<f64> {
        let common = self.constant.sqrt() * stream.noise(0).normal();
        let own = (1.0 - self.constant).sqrt();
        self.gaussian.draw(stream).into_iter().map(|value| common + own * value).collect()
    }

    /// The factor in each cell.
    pub fn draw(&self, stream: &Stream) -> Vec<f64> {
        self.factors(self.standard(stream))
    }

    /// The same from the standard normal coefficients of a Karhunen-Loève expansion.
    pub fn expand(&self, coefficients: &[f64]) -> Option<Vec<f64>> {
        self.gaussian.expand(coefficients).map(|values| self.factors(values))
    }

    fn factors(&self, values: Vec<f64>) -> Vec<f64> {
        values.into_iter().map(|value| self.transform.factor(value)).collect()
    }

    pub fn clipped(&self) -> f64 {
        self.gaussian.clipped()
    }
}
