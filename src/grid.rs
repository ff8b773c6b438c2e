//! A grid is the cell-centred lattice over a specimen's bounding box. Bodies and fields share it.

use nalgebra::Vector3;

pub type Point = Vector3<f64>;

/// Cells are numbered with x fastest. A 2D grid has one layer, at z = 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid {
    pub dimension: usize,
    /// The low corner of cell 0.
    pub origin: Point,
    pub spacing: f64,
    pub counts: [usize; 3],
}

impl Grid {
    /// The same box with the spacing halved `level` times.
    pub fn refined(&self, level: usize) -> Self {
        let counts = std::array::from_fn(|axis| self.counts[axis] << if axis < self.dimension { level } else { 0 });
        Self { spacing: self.spacing / (1 << level) as f64, counts, ..*self }
    }

    pub fn cells(&self) -> usize {
        self.counts.iter().product()
    }

    pub fn extent(&self, axis: usize) -> f64 {
        if axis < self.dimension { self.counts[axis] as f64 * self.spacing } else { 0.0 }
    }

    pub fn coordinates(&self, cell: usize) -> [usize; 3] {
        unravel(cell, self.counts)
    }

    pub fn cell(&self, at: [i64; 3]) -> Option<usize> {
        let inside = (0..3).all(|axis| (0..self.counts[axis] as i64).contains(&at[axis]));
        inside.then(|| ravel(at.map(|index| index as usize), self.counts))
    }

    pub fn centre(&self, cell: usize) -> Point {
        let at = self.coordinates(cell);
        let along = |axis: usize| self.origin[axis] + (at[axis] as f64 + 0.5) * self.spacing;
        Point::new(along(0), along(1), if self.dimension == 3 { along(2) } else { 0.0 })
    }

    /// The coordinates of the cell that holds `point`, which may lie outside the box.
    pub fn locate(&self, point: &Point) -> [i64; 3] {
        let along = |axis: usize| ((point[axis] - self.origin[axis]) / self.spacing).floor().clamp(-1e9, 1e9) as i64;
        [along(0), along(1), if self.dimension == 3 { along(2) } else { 0 }]
    }

    /// Every cell that the box from `low` to `high` touches.
    pub fn cells_between(&self, low: &Point, high: &Point) -> impl Iterator<Item = usize> + use<> {
        let (low, high, counts) = (self.locate(low), self.locate(high), self.counts);
        let range =
            move |axis: usize| low[axis].max(0) as usize..(high[axis] + 1).clamp(0, counts[axis] as i64) as usize;
        range(2).flat_map(move |k| range(1).flat_map(move |j| range(0).map(move |i| ravel([i, j, k], counts))))
    }
}

pub fn ravel(at: [usize; 3], counts: [usize; 3]) -> usize {
    at[0] + counts[0] * (at[1] + counts[1] * at[2])
}

pub fn unravel(index: usize, counts: [usize; 3]) -> [usize; 3] {
    [index % counts[0], index / counts[0] % counts[1], index / (counts[0] * counts[1])]
}

/// Two or three coordinates as a point; a missing z is 0.
pub fn point(coordinates: &[f64]) -> Point {
    Point::from_fn(|axis, _| coordinates.get(axis).copied().unwrap_or(0.0))
}

/// The corners of the smallest box around `points`.
pub fn bounds<'a>(points: impl IntoIterator<Item = &'a Point>) -> (Point, Point) {
    let empty = (Point::repeat(f64::INFINITY), Point::repeat(f64::NEG_INFINITY));
    points.into_iter().fold(empty, |(low, high), point| (low.inf(point), high.sup(point)))
}
