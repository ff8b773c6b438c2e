//! This module tells which points a solid holds: the centres of a grid's cells, or any others.

use super::{Solid, through_thickness};
use crate::config::units::LENGTH;
use crate::error::{Result, refuse};
use crate::grid::{Grid, Point, bounds};
use crate::mesh::{Cells, Shell};
use nalgebra::{Matrix2, Matrix3};

/// Centres are tested this far off, in spacings, so that none lies on an edge and shared edges count once.
const NUDGE: Point = Point::new(1.0e-5, 0.618_034e-5, 0.414_214e-5);

/// The points to test.
#[derive(Clone, Copy)]
enum Probes<'a> {
    Centres(&'a Grid),
    /// Points in the order of their x.
    Sorted(&'a [Point]),
}

impl Probes<'_> {
    fn count(self) -> usize {
        match self {
            Self::Centres(grid) => grid.cells(),
            Self::Sorted(points) => points.len(),
        }
    }

    fn point(self, index: usize) -> Point {
        match self {
            Self::Centres(grid) => nudged(grid, index),
            Self::Sorted(points) => points[index],
        }
    }

    /// Calls `visit` with the index of each point within a box, and perhaps of some that are near it.
    fn visit_within(self, (low, high): (Point, Point), visit: impl FnMut(usize)) {
        match self {
            Self::Centres(grid) => grid.cells_between(&low, &high).for_each(visit),
            Self::Sorted(points) => {
                let range = points.partition_point(|at| at.x < low.x)..points.partition_point(|at| at.x <= high.x);
                range.filter(|&index| low <= points[index] && points[index] <= high).for_each(visit);
            }
        }
    }
}

/// The point at which a cell is tested.
pub fn nudged(grid: &Grid, cell: usize) -> Point {
    grid.centre(cell) + NUDGE * grid.spacing
}

impl Solid {
    /// For each cell, whether its centre is inside.
    pub fn fill(&self, grid: &Grid) -> Result<Vec<bool>> {
        self.test(Probes::Centres(grid))
    }

    /// For each point, whether it is inside.
    pub fn holds(&self, points: &[Point]) -> Result<Vec<bool>> {
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_unstable_by(|&a, &b| points[a].x.total_cmp(&points[b].x));
        let sorted: Vec<Point> = order.iter().map(|&index| points[index]).collect();
        let mut inside = vec![false; points.len()];
        order.iter().zip(self.test(Probes::Sorted(&sorted))?).for_each(|(&index, holds)| inside[index] = holds);
        Ok(inside)
    }

    /// The same for points that may lie on a seam between two of its parts. They are tested a tiny share of `size` off.
    pub fn holds_nearly(&self, points: &[Point], size: f64) -> Result<Vec<bool>> {
        self.holds(&points.iter().map(|at| at + NUDGE * (0.01 * size)).collect::<Vec<_>>())
    }

    fn test(&self, probes: Probes) -> Result<Vec<bool>> {
        let mut inside = vec![false; probes.count()];
        let mut mark = |bounds: (Point, Point), holds: &dyn Fn(Point) -> bool| {
            probes.visit_within(bounds, |index| inside[index] = inside[index] || holds(probes.point(index)));
        };
        match self {
            Self::Box { low, high } => mark(self.bounds(), &|at| at > *low && at < *high),
            Self::Disc { centre, radius } => mark(self.bounds(), &|at| (at - centre).xy().norm() < *radius),
            Self::Cylinder { from, to, radius } => mark(self.bounds(), &|at| {
                let along = (at - from).dot(&(to - from)) / (to - from).norm_squared();
                (0.0..1.0).contains(&along) && (at - from.lerp(to, along)).norm() < *radius
            }),
            Self::Polygon(corners) => mark(self.bounds(), &|at| encircles(corners, at)),
            Self::Cells(cells) => mark_cells(cells, &mut mark),
            Self::Enclosed(shells) => return enclosed(shells, probes),
            Self::Boundary(_) => {
                refuse!("this group is a face, an edge or points, and has no inside. Name a solid group")
            }
            Self::Union(parts) | Self::Difference(parts) => {
                for (index, part) in parts.iter().enumerate() {
                    let adds = index == 0 || matches!(self, Self::Union(_));
                    let held = inside.iter_mut().zip(part.test(probes)?).filter(|(_, holds)| *holds);
                    held.for_each(|(inside, _)| *inside = adds);
                }
            }
        }
        Ok(inside)
    }
}

/// Gives `mark` the bounds of each cell, and its test of a point.
fn mark_cells(cells: &Cells, mark: &mut impl FnMut((Point, Point), &dyn Fn(Point) -> bool)) {
    for simplex in &cells.simplices {
        if let [a, b, c, d] = simplex[..] {
            let Some(inverse) = Matrix3::from_columns(&[b - a, c - a, d - a]).try_inverse() else { continue };
            let holds = |weights: Point| weights.min() >= -1e-9 && weights.sum() <= 1.0 + 1e-9;
            mark(bounds(simplex), &|at| holds(inverse * (at - a)));
        } else {
            mark(through_thickness(bounds(simplex)), &|at| encircles(simplex, at));
        }
    }
    for element in &cells.curved {
        let (low, high) =
            if element.dimension() == 2 { through_thickness(element.loose_bounds()) } else { element.loose_bounds() };
        mark((low, high), &|at| low <= at && at <= high && element.holds(&at));
    }
}

/// The even-odd rule, in the xy plane. An edge is taken from its lower end, so both its sides see one crossing.
fn encircles(corners: &[Point], at: Point) -> bool {
    let crosses = |(a, b): &(&Point, &Point)| {
        let (a, b) = if a.y < b.y { (a, b) } else { (b, a) };
        (a.y..b.y).contains(&at.y) && at.x < a.x + (at.y - a.y) / (b.y - a.y) * (b.x - a.x)
    };
    corners.iter().zip(corners.iter().cycle().skip(1)).filter(crosses).count() % 2 == 1
}

/// The z at which a line along z through `at` pierces a triangle, if it does.
pub fn height_at(triangle: &[Point], at: Point) -> Option<f64> {
    encircles(triangle, at).then(|| {
        let [first, second] = [1, 2].map(|corner| triangle[corner] - triangle[0]);
        let inverse = Matrix2::from_columns(&[first.xy(), second.xy()]).try_inverse().unwrap_or_default();
        let weights = inverse * (at - triangle[0]).xy();
        triangle[0].z + weights.x * first.z + weights.y * second.z
    })
}

/// A place where a ray along z passes through a shell.
#[derive(Clone, Copy)]
struct Crossing {
    shell: usize,
    height: f64,
    /// 1 if the triangle faces up, and -1 if it faces down.
    facing: i32,
}

/// Casts a ray along z through each column of probes.
fn enclosed(shells: &[Shell], probes: Probes) -> Result<Vec<bool>> {
    let plan;
    let columns = match probes {
        Probes::Centres(grid) => {
            plan = Grid { dimension: 2, counts: [grid.counts[0], grid.counts[1], 1], ..*grid };
            Probes::Centres(&plan)
        }
        Probes::Sorted(_) => probes,
    };
    let mut crossings = vec![Vec::new(); columns.count()];
    for (index, shell) in shells.iter().enumerate() {
        for triangle in &shell.triangles {
            let facing = (triangle[1] - triangle[0]).xy().perp(&(triangle[2] - triangle[0]).xy()).signum() as i32;
            columns.visit_within(through_thickness(bounds(triangle)), |column| {
                let height = height_at(triangle, columns.point(column));
                crossings[column].extend(height.map(|height| Crossing { shell: index, height, facing }));
            });
        }
    }
    // Only the lattice must be sound. A stray point under a pinhole is no reason to refuse the mesh.
    let is_open = |column: &Vec<Crossing>| column.len() % 2 == 1;
    if let (Probes::Centres(_), Some(column)) = (probes, crossings.iter().position(is_open)) {
        let [x, y] = [0, 1].map(|axis| LENGTH.show(columns.point(column)[axis], 4));
        refuse!("the mesh's surface is not closed at x = {x}, y = {y}. Repair the hole, or mesh the volume");
    }
    let is_solid = |index: usize| {
        let height = probes.point(index).z;
        let by_shell = crossings[index % columns.count()].chunk_by(|a, b| a.shell == b.shell);
        by_shell.map(|own| weight_at(&shells[own[0].shell], own, height)).sum::<i32>() != 0
    };
    Ok((0..probes.count()).map(is_solid).collect())
}

/// A shell's weight if it holds the point at `height` on a ray with these crossings of it, and otherwise 0.
fn weight_at(shell: &Shell, crossings: &[Crossing], height: f64) -> i32 {
    let below = crossings.iter().filter(|crossing| crossing.height < height);
    // The winding number counts the overlap of two bodies as inside, but needs every triangle to face the right way.
    let winds = shell.oriented && crossings.iter().map(|crossing| crossing.facing).sum::<i32>() == 0;
    let holds = if winds { below.map(|crossing| crossing.facing).sum::<i32>() != 0 } else { below.count() % 2 == 1 };
    if holds { shell.weight } else { 0 }
}
