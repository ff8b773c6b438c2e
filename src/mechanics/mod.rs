//! This module says what a simulation is: the model of a level, its loads and gauges, and how it advances.

pub mod bars;
mod bond_system;
pub mod boundary;
pub mod cohesive;
pub mod controller;
mod forces;
mod ghosts;
mod model;
pub mod modes;
mod sample;
mod schedule;
mod snapshot;
pub mod statics;
pub mod stress;
mod surface;
mod traction;
pub mod windows;

pub use bond_system::Family;
pub use model::Model;
pub use modes::Response;
pub use sample::{COLLAPSE_SHARE, FailureMode, History, Record, Sample, Simulation, Status, VIBRATION_SHARE};
pub use schedule::{Drive, End, LoadSteps, Schedule};
pub use snapshot::{Energies, Fields, Snapshot, Softened};

use crate::grid::Point;

/// Directions whose cosine is below this are at right angles.
const RIGHT_ANGLE: f64 = 1e-9;

/// The stretch and the direction of a bond xi whose ends have moved apart by eta. Lengths are never subtracted.
pub fn stretch(xi: &Point, eta: &Point) -> (f64, Point) {
    let e = (2.0 * xi.dot(eta) + eta.dot(eta)) / xi.norm_squared();
    (e / (1.0 + (1.0 + e).max(0.0).sqrt()), (xi + eta).try_normalize(0.0).unwrap_or_default())
}
