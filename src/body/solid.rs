//! Shapes in SI, and which cells of a grid they hold.

use crate::config::units::LENGTH;
use crate::config::{Config, Shape, choose};
use crate::error::{Error, Result, refuse};
use crate::grid::{Grid, Point, bounds, point};
use crate::mesh::Simplex;
use nalgebra::{Matrix2, Matrix3};

/// Centres are tested this far off, in spacings, so that none lies on an edge and shared edges count once.
const NUDGE: Point = Point::new(1.0e-5, 0.618_034e-5, 0.414_214e-5);

/// What has no z runs through the thickness: its z is infinite.
#[derive(Debug, Clone)]
pub enum Solid {
    Box {
        low: Point,
        high: Point,
    },
    Disc {
        centre: Point,
        radius: f64,
    },
    Cylinder {
        from: Point,
        to: Point,
        radius: f64,
    },
    Polygon(Vec<Point>),
    /// Triangles in the xy plane, or tetrahedra.
    Cells(Vec<Simplex>),
    /// The inside of a closed surface.
    Enclosed(Vec<Simplex>),
    /// A mesh's faces, edges or points. It has no inside.
    Boundary(Vec<Simplex>),
    Union(Vec<Solid>),
    Difference(Vec<Solid>),
}

impl Solid {
    pub fn of(shape: &Shape, config: &Config) -> Result<Self> {
        let all = |shapes: &[Shape]| shapes.iter().map(|shape| Self::of(shape, config)).collect::<Result<Vec<_>>>();
        Ok(match shape {
            Shape::Box { min, max } if min.len() == 2 => {
                let (low, high) = through_thickness((point(min), point(max)));
                Self::Box { low, high }
            }
            Shape::Box { min, max } => Self::Box { low: point(min), high: point(max) },
            Shape::Cylinder { center, to: None, radius } => Self::Disc { centre: point(center), radius: *radius },
            Shape::Cylinder { center, to: Some(to), radius } => {
                Self::Cylinder { from: point(center), to: point(to), radius: *radius }
            }
            Shape::Polygon { points } => Self::Polygon(points.iter().map(|corner| point(corner)).collect()),
            Shape::Union { shapes } => Self::Union(all(shapes)?),
            Shape::Difference { shapes } => Self::Difference(all(shapes)?),
            Shape::Mesh { file, unit, scale } => {
                let cells = scaled(&config.meshes[file].cells, unit, *scale)?;
                if is_flat(&cells) {
                    Self::Cells(cells)
                } else if config.spec.model.analysis.dimension() == 2 {
                    refuse!("{file} does not lie in the xy plane. Set model.analysis to 3d, or mesh a flat outline");
                } else if cells[0].len() == 4 {
                    Self::Cells(cells)
                } else {
                    Self::Enclosed(cells)
                }
            }
            Shape::Group { name } => Self::group(name, config)?,
        })
    }

    fn group(name: &str, config: &Config) -> Result<Self> {
        let mut groups = Vec::new();
        for (_, shape) in config.part.shapes() {
            if let Shape::Mesh { file, unit, scale } = shape {
                let mesh = &config.meshes[file];
                groups.extend(mesh.groups.iter().map(|(name, members)| (name.as_str(), members, mesh, unit, *scale)));
            }
        }
        let names: Vec<&str> = groups.iter().map(|group| group.0).collect();
        let exact = names.iter().position(|known| *known == name);
        let (_, members, mesh, unit, scale) =
            groups[exact.map_or_else(|| choose(name, &names, "group"), Ok).map_err(Error::Input)?];
        let filled = mesh.cells[0].len() == 4 || is_flat(&mesh.cells);
        let solid = filled && members.first().is_some_and(|member| member.len() == mesh.cells[0].len());
        Ok(if solid { Self::Cells } else { Self::Boundary }(scaled(members, unit, scale)?))
    }

    pub fn bounds(&self) -> (Point, Point) {
        match self {
            Self::Box { low, high } => (*low, *high),
            Self::Disc { centre, radius } => {
                through_thickness((centre.add_scalar(-radius), centre.add_scalar(*radius)))
            }
            Self::Cylinder { from, to, radius } => {
                let reach = (to - from).normalize().map(|along| radius * (1.0 - along * along).max(0.0).sqrt());
                (from.inf(to) - reach, from.sup(to) + reach)
            }
            Self::Polygon(corners) => through_thickness(bounds(corners)),
            Self::Cells(cells) if cells[0].len() == 3 => through_thickness(bounds(cells.iter().flatten())),
            Self::Cells(cells) | Self::Enclosed(cells) | Self::Boundary(cells) => bounds(cells.iter().flatten()),
            Self::Union(parts) => {
                bounds(&parts.iter().flat_map(|part| <[Point; 2]>::from(part.bounds())).collect::<Vec<_>>())
            }
            Self::Difference(parts) => parts[0].bounds(),
        }
    }

    /// For each cell, whether its centre is inside.
    pub fn fill(&self, grid: &Grid) -> Result<Vec<bool>> {
        let mut inside = vec![false; grid.cells()];
        let mut mark = |(low, high): (Point, Point), holds: &dyn Fn(Point) -> bool| {
            grid.cells_between(&low, &high).for_each(|cell| inside[cell] |= holds(nudged(grid, cell)));
        };
        match self {
            Self::Box { low, high } => mark(self.bounds(), &|at| at > *low && at < *high),
            Self::Disc { centre, radius } => mark(self.bounds(), &|at| (at - centre).xy().norm() < *radius),
            Self::Cylinder { from, to, radius } => mark(self.bounds(), &|at| {
                let along = (at - from).dot(&(to - from)) / (to - from).norm_squared();
                (0.0..1.0).contains(&along) && (at - from.lerp(to, along)).norm() < *radius
            }),
            Self::Polygon(corners) => mark(self.bounds(), &|at| encircles(corners, at)),
            Self::Cells(cells) => {
                for cell in cells {
                    if let [a, b, c, d] = cell[..] {
                        let Some(inverse) = Matrix3::from_columns(&[b - a, c - a, d - a]).try_inverse() else {
                            continue;
                        };
                        let holds = |weights: Point| weights.min() >= -1e-9 && weights.sum() <= 1.0 + 1e-9;
                        mark(bounds(cell), &|at| holds(inverse * (at - a)));
                    } else {
                        mark(through_thickness(bounds(cell)), &|at| encircles(cell, at));
                    }
                }
            }
            Self::Enclosed(triangles) => return enclosed(triangles, grid),
            Self::Boundary(_) => {
                refuse!("this group is a face, an edge or points, and has no inside. Name a solid group")
            }
            Self::Union(parts) | Self::Difference(parts) => {
                for (index, part) in parts.iter().enumerate() {
                    let adds = index == 0 || matches!(self, Self::Union(_));
                    inside.iter_mut().zip(part.fill(grid)?).filter(|pair| pair.1).for_each(|(cell, _)| *cell = adds);
                }
            }
        }
        Ok(inside)
    }
}

fn nudged(grid: &Grid, cell: usize) -> Point {
    grid.centre(cell) + NUDGE * grid.spacing
}

fn through_thickness((mut low, mut high): (Point, Point)) -> (Point, Point) {
    (low.z, high.z) = (f64::NEG_INFINITY, f64::INFINITY);
    (low, high)
}

fn scaled(simplices: &[Simplex], unit: &str, scale: f64) -> Result<Vec<Simplex>> {
    let factor = Point::new(scale, scale, 1.0) * LENGTH.factor(unit).map_err(Error::Input)?;
    Ok(simplices.iter().map(|simplex| simplex.iter().map(|corner| corner.component_mul(&factor)).collect()).collect())
}

fn is_flat(cells: &[Simplex]) -> bool {
    let (low, high) = bounds(cells.iter().flatten());
    cells[0].len() == 3 && high.z - low.z <= 1e-9 * (high - low).norm()
}

/// The even-odd rule, in the xy plane. An edge is taken from its lower end, so both its sides see one crossing.
fn encircles(corners: &[Point], at: Point) -> bool {
    let crosses = |(a, b): &(&Point, &Point)| {
        let (a, b) = if a.y < b.y { (a, b) } else { (b, a) };
        (a.y..b.y).contains(&at.y) && at.x < a.x + (at.y - a.y) / (b.y - a.y) * (b.x - a.x)
    };
    corners.iter().zip(corners.iter().cycle().skip(1)).filter(crosses).count() % 2 == 1
}

/// Casts a ray along z through each column of cells.
fn enclosed(triangles: &[Simplex], grid: &Grid) -> Result<Vec<bool>> {
    let plan = Grid { dimension: 2, counts: [grid.counts[0], grid.counts[1], 1], ..*grid };
    let mut crossings = vec![Vec::new(); plan.cells()];
    for triangle in triangles {
        let (a, b, c) = (triangle[0], triangle[1] - triangle[0], triangle[2] - triangle[0]);
        let inverse = Matrix2::from_columns(&[b.xy(), c.xy()]).try_inverse().unwrap_or_default();
        let (low, high) = bounds(triangle);
        for column in plan.cells_between(&low, &high).filter(|&column| encircles(triangle, nudged(&plan, column))) {
            let weights = inverse * (nudged(&plan, column) - a).xy();
            crossings[column].push(a.z + weights.x * b.z + weights.y * c.z);
        }
    }
    if let Some(column) = crossings.iter().position(|heights| heights.len() % 2 == 1) {
        let [x, y] = [0, 1].map(|axis| LENGTH.show(plan.centre(column)[axis], 4));
        refuse!("the mesh's surface is not closed at x = {x}, y = {y}. Repair the hole, or mesh the volume");
    }
    let below = |cell: usize| crossings[cell % plan.cells()].iter().filter(|&&z| z < nudged(grid, cell).z).count();
    Ok((0..grid.cells()).map(|cell| below(cell) % 2 == 1).collect())
}
