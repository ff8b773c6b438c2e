//! This generator draws independent fields on overlapping sub-domains, and blends them so that the variance stays 1.

use super::circulant::{Circulant, Embedding};
use super::covariance::Correlation;
use super::{Gaussian, Source};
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
        let longest =
            (0..3).filter(|&axis| tiles[axis] > 1).map(|axis| correlation.extents()[axis]).fold(0.0, f64::max);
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

impl Subdomains {
    fn pieces(&self) -> std::ops::Range<usize> {
        0..self.layout.tiles.iter().product()
    }

    /// Each cell of a piece that lies in the body's box: its index in the piece, its index in the box, and its weight
    /// in the blend.
    fn blend(&self, piece: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let Layout { grid, pitch, overlap, tiles } = self.layout;
        let tile = unravel(piece, tiles);
        let angle = move |cells: usize| FRAC_PI_2 * (cells as f64 + 0.5) / overlap as f64;
        let weight = move |axis: usize, at: usize| match at {
            at if tile[axis] > 0 && at < overlap => angle(at).sin(),
            at if tile[axis] + 1 < tiles[axis] && at >= pitch => angle(at - pitch).cos(),
            _ => 1.0,
        };
        (0..self.tile.grid.cells()).filter_map(move |local| {
            let at = self.tile.grid.coordinates(local);
            let cell = grid.cell([0, 1, 2].map(|axis| (tile[axis] * pitch + at[axis]) as i64))?;
            Some((local, cell, (0..3).map(|axis| weight(axis, at[axis])).product()))
        })
    }
}

impl Gaussian for Subdomains {
    fn draw(&self, source: &Source) -> Vec<f64> {
        let mut values = vec![0.0; self.layout.grid.cells()];
        for piece in self.pieces() {
            let own = self.tile.piece(source, piece);
            self.blend(piece).for_each(|(local, cell, weight)| values[cell] += own[local] * weight);
        }
        values
    }

    fn variances(&self) -> Vec<f64> {
        let own = self.tile.variances();
        let mut variances = vec![0.0; self.layout.grid.cells()];
        for (local, cell, weight) in self.pieces().flat_map(|piece| self.blend(piece)) {
            variances[cell] += own[local] * weight * weight;
        }
        variances
    }

    fn gradient(&self, weights: &[f64]) -> Vec<Vec<f64>> {
        let of_piece = |piece: usize| {
            let mut own = vec![0.0; self.tile.grid.cells()];
            self.blend(piece).for_each(|(local, cell, weight)| own[local] = weights[cell] * weight);
            self.tile.gradient(&own)
        };
        self.pieces().flat_map(of_piece).collect()
    }

    fn clipped(&self) -> f64 {
        self.tile.clipped
    }
}
