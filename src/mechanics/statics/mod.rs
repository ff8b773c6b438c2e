//! The static solver takes a slow test as a sequence of equilibria, each found by minimising the energy.
//!
//! The algorithm is written once, over [`Sweeper`]. `stepping` chooses the load steps, `minimiser` finds each
//! equilibrium, `loads` applies the boundary conditions, and `preconditioner`, with its `hats`, `assembly` and
//! `factor`, makes the minimiser converge on fine lattices.

mod assembly;
mod factor;
mod free_motions;
mod hats;
mod loads;
pub mod minimiser;
mod preconditioner;
pub mod stepping;

pub use hats::Hats;
pub use preconditioner::Preconditioner;
pub use stepping::StaticSimulation;

use super::Snapshot;
use crate::grid::Point;

/// What a search for bonds that may soften has found.
#[derive(Debug, Clone, Copy, Default)]
pub struct Survey {
    /// Some bonds that counted as intact can now soften, so the forces must be found again.
    pub widened: bool,
    /// The largest stretch over s0 or, under the cohesive law, the largest stress over f_t. It is exact from 1 on.
    pub utilisation: f64,
    /// A zone has reached the compressive strength.
    pub crushed: bool,
}

/// One sample's bonds on a back end, for small displacements, with the vector operations that the solver needs. All
/// values are in SI.
pub trait Sweeper {
    /// A displacement or a force at each particle and ghost, laid out as the back end likes.
    type Vector: Clone;

    fn zeros(&self) -> Self::Vector;
    fn get(&self, vector: &Self::Vector, particle: usize) -> Point;
    fn set(&self, vector: &mut Self::Vector, particle: usize, value: Point);
    /// Sets `sum` to the sum of the vectors, each times its factor.
    fn combine(&self, sum: &mut Self::Vector, terms: &[(f64, &Self::Vector)]);
    /// Sets each of `products` to the dot product of `vector` with one of `others`.
    fn dots(&self, vector: &Self::Vector, others: &[&Self::Vector], products: &mut [f64]);

    /// The bonds' forces at these trial displacements. They see the softening, but leave no damage.
    fn sweep(&mut self, displacements: &Self::Vector, forces: &mut Self::Vector);
    /// The forces times the inverse diagonal, plus the coarse solution for them, plus any `coarse_offset`.
    fn precondition(&mut self, forces: &Self::Vector, coarse_offset: &[f64], motion: &mut Self::Vector);
    /// Lets the bonds that are near their s0 soften in the sweeps to come. Until the first call, none does. Under the
    /// cohesive law it sets the onsets: all of them if `renew` holds, and otherwise only those that are missing.
    fn survey(&mut self, displacements: &Self::Vector, renew: bool) -> Survey;
    /// Makes the damage at these displacements last. Says whether anything has cracked so far.
    fn commit(&mut self, displacements: &Self::Vector) -> bool;
    fn add_softened(&self, snapshot: &mut Snapshot);
}
