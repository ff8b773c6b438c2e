//! This module says what a simulation is: the model of a level, its loads and gauges, and how it advances.

pub mod boundary;
pub mod controller;
mod model;
mod modes;
mod sample;
mod schedule;
mod snapshot;

pub use model::Model;
pub use modes::Response;
pub use sample::{FailureMode, History, Record, Sample, Simulation, Status};
pub use schedule::{Drive, End, Schedule};
pub use snapshot::{Energies, Snapshot};

use crate::grid::Point;

/// The stretch and the direction of a bond xi whose ends have moved apart by eta. Lengths are never subtracted.
pub fn stretch(xi: &Point, eta: &Point) -> (f64, Point) {
    let e = (2.0 * xi.dot(eta) + eta.dot(eta)) / xi.norm_squared();
    (e / (1.0 + (1.0 + e).max(0.0).sqrt()), (xi + eta).try_normalize(0.0).unwrap_or_default())
}
