//! Strain and stress at a particle. The strain is the least-squares fit of n.eps.n to the stretches of its bonds, and
//! the stress follows by Hooke's law with the lattice's own elastic constants.

use super::bond_system::{BondSystem, Family};
use crate::grid::Point;
use nalgebra::{Matrix3, Matrix6, Vector6};
use rayon::prelude::*;

/// A symmetric tensor as xx, yy, xy, zz, xz and yz. A plane one has only the first three.
pub type Tensor = Vector6<f64>;

/// The tensor whose dot product with another is that one's normal component along a unit vector.
#[inline(always)]
pub fn projection(direction: &Point) -> Tensor {
    let [x, y, z] = (*direction).into();
    Tensor::new(x * x, y * y, 2.0 * x * y, z * z, 2.0 * x * z, 2.0 * y * z)
}

pub struct StrainFit {
    /// For each bond of the stencil, the tensor whose dot product with a strain is that bond's stretch.
    pub projections: Vec<Tensor>,
    /// For each family, what turns the sum of its bonds' projections times their stretches into the strain.
    pub inverses: Vec<Matrix6<f64>>,
    dimension: usize,
    /// C11 and C12, over E.
    elasticity: [f64; 2],
}

impl StrainFit {
    pub fn new(system: &BondSystem, bonds: &[Point], elasticity: [f64; 2]) -> Self {
        let projections: Vec<Tensor> = bonds.iter().map(|bond| projection(&bond.normalize())).collect();
        let inverse = |family: &Family| {
            let bonded = family.bonded.iter().map(|&index| &projections[usize::from(index)]);
            // The small diagonal takes a strain that no bond feels as zero.
            let moments = bonded.fold(Matrix6::identity() * 1e-6, |sum, along| sum + along * along.transpose());
            moments.try_inverse().unwrap_or_default()
        };
        let inverses = system.families.par_iter().map(inverse).collect();
        Self { projections, inverses, dimension: system.grid.dimension, elasticity }
    }

    /// The strain of a particle of `family`, from the sum of its bonds' projections times their stretches.
    #[inline(always)]
    pub fn strain(&self, family: u32, moments: &Tensor) -> Tensor {
        let inverse = &self.inverses[family as usize];
        if self.dimension == 2 {
            let row = |row: usize| (0..3).map(|column| inverse[(row, column)] * moments[column]).sum();
            Tensor::new(row(0), row(1), row(2), 0.0, 0.0, 0.0)
        } else {
            inverse * moments
        }
    }

    /// The stress over E. In 2D it holds only the stress in the plane.
    #[inline(always)]
    pub fn stress(&self, strain: &Tensor) -> Tensor {
        let [c11, c12] = self.elasticity;
        let trace = strain[0] + strain[1] + strain[3];
        let normal = |at: usize| c12 * trace + (c11 - c12) * strain[at];
        let shear = |at: usize| 2.0 * c12 * strain[at];
        Tensor::new(
            normal(0),
            normal(1),
            shear(2),
            if self.dimension == 3 { normal(3) } else { 0.0 },
            shear(4),
            shear(5),
        )
    }

    /// The least and the largest principal value.
    #[inline(always)]
    pub fn principal_values(&self, tensor: &Tensor) -> [f64; 2] {
        let (centre, radius) = self.principal_bounds(tensor);
        if self.dimension == 2 || radius == 0.0 {
            return [centre - radius, centre + radius];
        }
        // The roots of the characteristic cubic, by the angle of the deviator.
        let deviator = (matrix(tensor) - Matrix3::identity() * centre) * (2.0 / radius);
        let angle = (0.5 * deviator.determinant()).clamp(-1.0, 1.0).acos() / 3.0;
        [centre + radius * (angle + std::f64::consts::TAU / 3.0).cos(), centre + radius * angle.cos()]
    }

    /// A centre, and a distance from it within which all principal values lie. In 2D this is Mohr's circle.
    #[inline(always)]
    pub fn principal_bounds(&self, tensor: &Tensor) -> (f64, f64) {
        let [xx, yy, xy, zz, xz, yz] = (*tensor).into();
        if self.dimension == 2 {
            return (0.5 * (xx + yy), (0.25 * (xx - yy) * (xx - yy) + xy * xy).sqrt());
        }
        let mean = (xx + yy + zz) / 3.0;
        let squares =
            (xx - mean).powi(2) + (yy - mean).powi(2) + (zz - mean).powi(2) + 2.0 * (xy * xy + xz * xz + yz * yz);
        (mean, (squares * 2.0 / 3.0).sqrt())
    }

    /// A direction that belongs to the largest principal value, `largest`.
    #[inline]
    pub fn principal_direction(&self, tensor: &Tensor, largest: f64) -> Point {
        if self.dimension == 2 {
            let [xx, yy, xy] = [tensor[0], tensor[1], tensor[2]];
            let along = if xx > yy { Point::new(largest - yy, xy, 0.0) } else { Point::new(xy, largest - xx, 0.0) };
            return along.try_normalize(0.0).unwrap_or(Point::x());
        }
        let shifted = matrix(tensor) / largest - Matrix3::identity();
        // The direction is at right angles to every column. If they are all in line, any such direction will do.
        let longest = |vectors: [Point; 3]| {
            vectors.into_iter().max_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared())).unwrap_or_default()
        };
        let columns = [0, 1, 2].map(|axis| shifted.column(axis).into_owned());
        let across = |vector: Point| vector.cross(&Point::ith(vector.iamin(), 1.0)).try_normalize(1e-9);
        let crossed = longest([0, 1, 2].map(|axis| columns[axis].cross(&columns[(axis + 1) % 3])));
        crossed.try_normalize(1e-9).or_else(|| across(longest(columns))).unwrap_or(Point::x())
    }
}

fn matrix(tensor: &Tensor) -> Matrix3<f64> {
    let [xx, yy, xy, zz, xz, yz] = (*tensor).into();
    Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)
}
