//! This generator draws independent fields on overlapping sub-domains, and blends them so that the variance stays 1.

use super::circulant::{Circulant, Embedding};
use super::covariance::Correlation;
use super::{Gaussian, Stream};
use crate::error::Result;
use crate::grid::{Grid, unravel};
use std::f64::consts::FRAC_PI_2;

pub struct Tiling {
    pub embedding: Embedding,
    /// The largest amount by which a blend lowers the correlation.
    pub error: f64,
    layout: Layout,
}

/// Lengths are in cells of `grid`.
#[derive(Clone, Copy)]
struct Layout {
    grid: Grid,
    pitch: usize,
    overlap: usize,
    tiles: [usize; 3],
}

impl Tiling {
    pub fn new(correlation: &Correlation, grid: Grid, size: f64, overlap: f64) -> Result<Self> {
        let [pitch, overlap] = [size, overlap].map(|length| (length / grid.spacing).round().clamp(1.0, 1e8) as usize);
        let tiles = grid.counts.map(|count| count.saturating_sub(overlap).div_ceil(pitch).max(1));
        let tile = Grid { counts: grid.counts.map(|count| count.min(pitch + overlap)), ..grid };
        let longest = (0..3).filter(|&axis| tiles[axis] > 1).map(|axis| correlation.lengths[axis]).fold(0.0, f64::max);
        let loss = |share: f64| {
            correlation.profile.at(share * overlap as f64 * grid.spacing / longest) * (1.0 - (FRAC_PI_2 * share).cos())
        };
        let error =
            if longest > 0.0 { (1..=100).map(|step| loss(f64::from(step) / 100.0)).fold(0.0, f64::max) } else { 0.0 };
        Ok(Self {
            embedding: Embedding::new(correlation, tile)?,
            error,
            layout: Layout { grid, pitch, overlap, tiles },
        })
    }

    pub fn on_level(&self, level: usize) -> Result<Subdomains> {
        let Layout { grid, pitch, overlap, tiles } = self.layout;
        let layout = Layout { grid: grid.refined(level), pitch: pitch << level, overlap: overlap << level, tiles };
        Ok(Subdomains { tile: self.embedding.on_level(level)?, layout })
    }
}

pub struct Subdomains {
    tile: Circulant,
    layout: Layout,
}

impl Gaussian for Subdomains {
    fn draw(&self, stream: &Stream) -> Vec<f64> {
        let Layout { grid, pitch, overlap, tiles } = self.layout;
        let mut values = vec![0.0; grid.cells()];
        for piece in 0..tiles.iter().product() {
            let tile = unravel(piece, tiles);
            let angle = |cells: usize| FRAC_PI_2 * (cells as f64 + 0.5) / overlap as f64;
            let weight = |axis: usize, at: usize| match at {
                at if tile[axis] > 0 && at < overlap => angle(at).sin(),
                at if tile[axis] + 1 < tiles[axis] && at >= pitch => angle(at - pitch).cos(),
                _ => 1.0,
            };
            for (local, value) in self.tile.piece(stream, piece as u64).into_iter().enumerate() {
                let at = self.tile.grid.coordinates(local);
                if let Some(cell) = grid.cell([0, 1, 2].map(|axis| (tile[axis] * pitch + at[axis]) as i64)) {
                    values[cell] += value * (0..3).map(|axis| weight(axis, at[axis])).product::<f64>();
                }
            }
        }
        values
    }

    fn clipped(&self) -> f64 {
        self.tile.clipped
    }
}
