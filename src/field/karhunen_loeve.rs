//! The truncated Karhunen-Loève expansion: modes found on one grid, and carried to each level by Nyström's formula.

use super::Linear;
use super::covariance::{Correlation, LagTable};
use crate::error::{Error, Result, refuse};
use crate::grid::Grid;
use crate::limits;
use faer::{Mat, Side};
use rayon::prelude::*;

/// The modes' grid has at least this many points, and this many for each term.
const LEAST_POINTS: usize = 1000;
const POINTS_PER_TERM: usize = 4;
/// The eigenproblem takes about a minute at this size.
const MOST_POINTS: usize = 6000;
/// Eigenvalues below this share of the largest are rounding error.
const ROUNDING: f64 = 1e-12;

pub struct Expansion {
    correlation: Correlation,
    grid: Grid,
    nodes: Grid,
    /// Each column is an eigenvector over the root of its eigenvalue.
    modes: Mat<f64>,
    rescale: bool,
    /// The share of the variance that the terms hold, on the modes' own grid.
    pub variance_kept: f64,
}

impl Expansion {
    pub fn new(
        correlation: &Correlation,
        grid: Grid,
        terms: Option<usize>,
        share: Option<f64>,
        rescale: bool,
    ) -> Result<Self> {
        let nodes = nodes(grid, (POINTS_PER_TERM * terms.unwrap_or(0)).max(LEAST_POINTS));
        let count = nodes.cells();
        if terms.is_some_and(|terms| terms > count) {
            refuse!(
                "field.generator.terms: this specimen's modes are found on {count} points. Ask for no more than that"
            );
        }
        let table = LagTable::new(correlation, &[nodes]);
        let places = table.places(&nodes);
        let eigen = Mat::from_fn(count, count, |i, j| table.between(&places[i], &places[j]))
            .self_adjoint_eigen(Side::Lower)
            .map_err(|cause| {
                Error::Failure(format!("the field's modes were not found ({cause:?}). Use the circulant generator"))
            })?;
        let value = |term: usize| eigen.S()[count - 1 - term];
        let (mut kept, mut variance_kept) = (0, 0.0);
        while kept < terms.unwrap_or(count) && variance_kept < share.unwrap_or(2.0) && value(kept) > ROUNDING * value(0)
        {
            variance_kept += value(kept) / count as f64;
            kept += 1;
        }
        if kept > limits::KL_TERMS {
            refuse!(
                "field.generator.variance: needs {kept} terms, over the limit of {}. Use the circulant generator",
                limits::KL_TERMS
            );
        }
        // An eigenvector's sign is arbitrary; fixing it keeps the meaning of a coefficient from machine to machine.
        let scales: Vec<f64> = (0..kept)
            .map(|term| {
                let telling = eigen.U().col(count - 1 - term).iter().find(|entry| entry.abs() > 1e-4);
                telling.map_or(1.0, |entry| entry.signum()) / value(term).sqrt()
            })
            .collect();
        let modes = Mat::from_fn(count, kept, |node, term| eigen.U()[(node, count - 1 - term)] * scales[term]);
        Ok(Self { correlation: correlation.clone(), grid, nodes, modes, rescale, variance_kept })
    }

    pub fn terms(&self) -> usize {
        self.modes.ncols()
    }

    pub fn on_level(&self, level: usize) -> Result<Linear> {
        const ROWS: usize = 256;
        let (grid, terms) = (self.grid.refined(level), self.terms());
        let bytes = grid.cells() as f64 * (4.0 * terms as f64 + 100.0);
        limits::check_memory(
            bytes,
            &format!("field.generator.terms: the modes on level {level}"),
            "Take fewer, or use circulant",
        )?;
        let table = LagTable::new(&self.correlation, &[grid, self.nodes]);
        let (places, nodes) = (table.places(&grid), table.places(&self.nodes));
        let mut rows = vec![0.0; grid.cells() * terms];
        rows.par_chunks_mut(ROWS * terms).zip(places.par_chunks(ROWS)).for_each(|(rows, places)| {
            let block =
                Mat::from_fn(places.len(), nodes.len(), |i, j| table.between(&places[i], &nodes[j])) * &self.modes;
            for (row, values) in rows.chunks_mut(terms).zip(block.row_iter()) {
                let scale = if self.rescale { 1.0 / values.norm_l2().max(f64::MIN_POSITIVE) } else { 1.0 };
                row.iter_mut().zip(values.iter()).for_each(|(entry, value)| *entry = (value * scale) as f32);
            }
        });
        Ok(Linear { terms, rows })
    }
}

/// The coarsest grid nested with `grid` that has `wanted` points, or else the finest within the limit.
fn nodes(grid: Grid, wanted: usize) -> Grid {
    let coarsened = |times: usize| Grid {
        spacing: grid.spacing * (1 << times) as f64,
        counts: grid.counts.map(|count| count.div_ceil(1 << times)),
        ..grid
    };
    let mut chosen = coarsened(24);
    for finer in (0..24).rev().map(coarsened).chain((1..8).map(|level| grid.refined(level))) {
        if chosen.cells() >= wanted || finer.cells() > MOST_POINTS {
            break;
        }
        chosen = finer;
    }
    chosen
}
