//! Circulant embedding draws the field as a Fourier series on a torus around the body.
//!
//! Every level uses the same torus, and gives each wave the same random coefficient. Its amplitudes are its own, so
//! its field has exactly the asked covariance on its own centres, whichever level it is paired with. The two halves
//! of a pair differ only in the waves that the coarse grid cannot hold.

use super::covariance::{Correlation, Lags, Profile};
use super::gaussian_mixture::{GaussianMixture, WideField};
use super::{Gaussian, Source};
use crate::error::{Result, refuse};
use crate::grid::{Grid, Point, ravel, unravel};
use crate::limits;
use rayon::prelude::*;
use rustfft::num_complex::Complex;
use rustfft::{Fft, FftNum, FftPlanner};
use std::sync::Arc;

/// The largest share of the variance that may be lost with negative eigenvalues.
const CLIPPING_LIMIT: f64 = 1e-3;

/// What all levels share.
pub struct Embedding {
    grid: Grid,
    /// Level 0's cells around the torus.
    torus: Grid,
    correlation: Correlation,
    narrow: Profile,
    wide: GaussianMixture,
}

impl Embedding {
    /// Embeds the profile of `correlation`; its constant is left to the caller.
    pub fn new(correlation: &Correlation, grid: Grid) -> Result<Self> {
        let lengths = correlation.lengths;
        let size = Point::from_fn(|axis, _| grid.extent(axis) / lengths[axis]);
        let (mut narrow, mut wide) = (correlation.profile.clone(), GaussianMixture(Vec::new()));
        // Where one axis has a far longer correlation than another, the split lies between them.
        let scale = size.max().min(2.0 * (size.max() * size.rows(0, grid.dimension).min()).sqrt());
        // A rotated Gaussian is no product over the grid's axes, so all of a rotated field stays on the torus.
        let splits = narrow.reach() > 1.2 * scale && !correlation.is_rotated();
        if let Some(mixture) = splits.then(|| narrow.mixture(size.norm())).flatten() {
            let (long, short) = mixture.0.into_iter().partition(|term| term.1 > 0.25 * scale);
            (wide, narrow) = (GaussianMixture(long), Profile::Mixture(GaussianMixture(short)));
        }
        let extents = correlation.extents();
        let around = |axis: usize| grid.counts[axis] as f64 + (narrow.reach() * extents[axis] / grid.spacing).ceil();
        check_points((0..grid.dimension).map(around).product(), 0)?;
        let counts = [0, 1, 2].map(|axis| if axis < grid.dimension { fft_size(around(axis) as usize) } else { 1 });
        Ok(Self { grid, torus: Grid { counts, ..grid }, correlation: correlation.clone(), narrow, wide })
    }

    /// The bytes that one realisation needs while it is drawn, if that is within the limit.
    pub fn bytes(&self, level: usize) -> Result<f64> {
        let points = self.torus.refined(level).counts.iter().map(|&count| count as f64).product();
        check_points(points, level)?;
        Ok(8.0 * points)
    }

    pub fn on_level(&self, level: usize) -> Result<Circulant> {
        limits::check_memory(
            3.5 * self.bytes(level)?,
            &format!("field.generator: the embedding on level {level}"),
            SMALLER,
        )?;
        let grid = self.grid.refined(level);
        let torus = self.torus.refined(level);
        let counts = torus.counts;
        let at_lag = |lag: &Point| self.narrow.at(self.correlation.distance(lag));
        let table = Lags::new(counts, torus.spacing, self.correlation.is_rotated(), at_lag);
        // A lag is reached both ways round the torus. Summing over both keeps the spectrum from going negative.
        let wrapped = |index| {
            let at = unravel(index, counts);
            let image = |flips: usize| {
                let lag: [usize; 3] =
                    std::array::from_fn(|axis| if flips >> axis & 1 == 1 { counts[axis] - at[axis] } else { at[axis] });
                if (0..3).all(|axis| lag[axis] < counts[axis]) {
                    table.at(lag, flips & 1 != flips >> 1 & 1)
                } else {
                    0.0
                }
            };
            Complex::from((0..1 << torus.dimension).map(image).sum::<f64>())
        };
        let mut spectrum: Vec<Complex<f64>> = (0..torus.cells()).into_par_iter().map(wrapped).collect();
        transform(&mut spectrum, &plans(counts), counts);
        let points = torus.cells() as f64;
        let clipped = spectrum.iter().map(|value| (-value.re).max(0.0)).sum::<f64>() / points;
        if clipped > CLIPPING_LIMIT {
            refuse!(
                "field.generator: the embedding loses {clipped:.1e} of the variance on level {level}. \
                 Use karhunen_loeve"
            );
        }
        // Centres lie half a cell from the origin that the levels share.
        let shifts = counts.map(|count| {
            (0..count)
                .map(|index| Complex::cis(std::f32::consts::PI * wave(index, count) as f32 / count as f32))
                .collect()
        });
        Ok(Circulant {
            amplitudes: spectrum.iter().map(|value| (value.re.max(0.0) / points).sqrt() as f32).collect(),
            shells: (0..=level).map(|level| self.torus.refined(level).counts).collect(),
            wide: WideField::new(&self.wide, &self.correlation.lengths, &grid),
            plans: plans(counts),
            shifts,
            grid,
            clipped,
        })
    }
}

const SMALLER: &str = "Use the subdomains or karhunen_loeve generator, or lower estimator.max_level";

fn check_points(points: f64, level: usize) -> Result<()> {
    if points > limits::EMBEDDING_POINTS {
        refuse!(
            "field.generator: level {level} needs an FFT of {points:.1e} points, over the limit of {:e}. {SMALLER}",
            limits::EMBEDDING_POINTS
        );
    }
    Ok(())
}

/// The first even size from `least` with no prime factor above 5.
fn fft_size(least: usize) -> usize {
    let smooth = |&size: &usize| {
        [2, 3, 5].iter().fold(size, |rest, prime| {
            std::iter::successors(Some(rest), |rest| (rest % prime == 0).then(|| rest / prime)).last().unwrap_or(rest)
        }) == 1
    };
    (least.max(2).next_multiple_of(2)..).step_by(2).find(smooth).unwrap_or(least)
}

/// The signed wave number at an FFT's index.
fn wave(index: usize, count: usize) -> i64 {
    index as i64 - if 2 * index >= count.max(2) { count as i64 } else { 0 }
}

fn plans<T: FftNum>(counts: [usize; 3]) -> [Arc<dyn Fft<T>>; 3] {
    let mut planner = FftPlanner::new();
    counts.map(|count| planner.plan_fft_inverse(count))
}

/// An inverse FFT along every axis. Only the corner of `wanted` cells is completed.
fn transform<T: FftNum>(values: &mut [Complex<T>], plans: &[Arc<dyn Fft<T>>; 3], wanted: [usize; 3]) {
    const LINES: usize = 16;
    let counts = plans.each_ref().map(|plan| plan.len());
    plans[0].process(values);
    for axis in (1..3).filter(|&axis| counts[axis] > 1) {
        let (count, stride) = (counts[axis], counts[..axis].iter().product::<usize>());
        let zero = Complex::new(T::zero(), T::zero());
        let (mut lines, mut scratch) = (vec![zero; LINES * count], vec![zero; plans[axis].get_inplace_scratch_len()]);
        for other in 0..if axis == 1 { counts[2] } else { wanted[1] } {
            for first in (0..wanted[0]).step_by(LINES) {
                let start = ravel(if axis == 1 { [first, 0, other] } else { [first, other, 0] }, counts);
                let width = LINES.min(wanted[0] - first);
                for along in 0..count {
                    (0..width).for_each(|line| lines[line * count + along] = values[start + along * stride + line]);
                }
                plans[axis].process_with_scratch(&mut lines[..width * count], &mut scratch);
                for along in 0..wanted[axis] {
                    (0..width).for_each(|line| values[start + along * stride + line] = lines[line * count + along]);
                }
            }
        }
    }
}

pub struct Circulant {
    pub grid: Grid,
    /// The share of the variance that lay in negative eigenvalues.
    pub clipped: f64,
    amplitudes: Vec<f32>,
    shifts: [Vec<Complex<f32>>; 3],
    /// The torus of each level up to this one.
    shells: Vec<[usize; 3]>,
    plans: [Arc<dyn Fft<f32>>; 3],
    wide: WideField,
}

impl Circulant {
    fn torus_counts(&self) -> [usize; 3] {
        self.plans.each_ref().map(|plan| plan.len())
    }

    /// One of the independent fields of a sample. It reads two sequences of the noise.
    pub fn piece(&self, source: &Source, piece: usize) -> Vec<f64> {
        let counts = self.torus_counts();
        let mut series = vec![Complex::default(); self.amplitudes.len()];
        let mut noise = source.noise(2 * piece + 1);
        self.for_each_wave(|index, row_shift, column_shift| {
            let coefficient = Complex::new(noise.normal() as f32, noise.normal() as f32);
            series[index] = coefficient * row_shift * column_shift * self.amplitudes[index];
        });
        transform(&mut series, &self.plans, self.grid.counts);
        let mut values: Vec<f64> =
            (0..self.grid.cells()).map(|cell| series[ravel(self.grid.coordinates(cell), counts)].re.into()).collect();
        self.wide.add_to(&mut values, &mut source.noise(2 * piece + 2));
        values
    }

    /// Visits level 0's waves, then those that level 1 adds, and so on, so that a coarser level reads the start of the
    /// noise. `visit` gets a wave's index in the series, and the two factors of its phase shift.
    fn for_each_wave(&self, mut visit: impl FnMut(usize, Complex<f32>, Complex<f32>)) {
        let counts = self.torus_counts();
        let mut inner = [0; 3];
        for &shell in &self.shells {
            // Along each axis: a wave's index on this level, and whether the shell before had it.
            let [along_x, along_y, along_z]: [Vec<(usize, bool)>; 3] = std::array::from_fn(|axis| {
                let place = |wave: i64| {
                    let had = (-(inner[axis] as i64)..inner[axis] as i64).contains(&(2 * wave));
                    (wave.rem_euclid(counts[axis] as i64) as usize, had)
                };
                (0..shell[axis]).map(|index| place(wave(index, shell[axis]))).collect()
            });
            for (&(k, had_k), &(j, had_j)) in along_z.iter().flat_map(|z| along_y.iter().map(move |y| (z, y))) {
                let (row, shift) = (ravel([0, j, k], counts), self.shifts[1][j] * self.shifts[2][k]);
                for &(i, _) in along_x.iter().filter(|(_, had_i)| !(*had_i && had_j && had_k)) {
                    visit(row + i, shift, self.shifts[0][i]);
                }
            }
            inner = shell;
        }
    }
}

impl Gaussian for Circulant {
    fn draw(&self, source: &Source) -> Vec<f64> {
        self.piece(source, 0)
    }

    fn variances(&self) -> Vec<f64> {
        let narrow: f64 = self.amplitudes.iter().map(|&amplitude| f64::from(amplitude).powi(2)).sum();
        (0..self.grid.cells()).map(|cell| narrow + self.wide.variance(self.grid.coordinates(cell))).collect()
    }

    fn gradient(&self, weights: &[f64]) -> Vec<Vec<f64>> {
        let counts = self.torus_counts();
        let mut spectrum = vec![Complex::default(); self.amplitudes.len()];
        for (cell, &weight) in weights.iter().enumerate() {
            spectrum[ravel(self.grid.coordinates(cell), counts)] = Complex::from(weight as f32);
        }
        transform(&mut spectrum, &self.plans, counts);
        let mut narrow = Vec::with_capacity(2 * spectrum.len());
        self.for_each_wave(|index, row_shift, column_shift| {
            let term = spectrum[index] * row_shift * column_shift * self.amplitudes[index];
            narrow.extend([f64::from(term.re), -f64::from(term.im)]);
        });
        vec![narrow, self.wide.gradient(weights)]
    }

    fn clipped(&self) -> f64 {
        self.clipped
    }
}
