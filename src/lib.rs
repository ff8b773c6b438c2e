//! How strong a concrete part is, and how sure that answer is: bond-based peridynamics, random fields and adaptive
//! multilevel Monte Carlo.
//!
//! [`Study`] runs a config, as `perimc run` does. [`Mlmc`] is the estimator alone, for a model of your own.

#![warn(missing_docs)]
#![allow(clippy::needless_range_loop, reason = "numerical loops index several arrays by one axis")]

mod api;
mod backend;
mod body;
mod cli;
mod cluster;
mod config;
mod error;
mod estimator;
mod faults;
mod field;
mod grid;
mod interrupt;
mod limits;
mod material;
mod mechanics;
mod mesh;
mod problem;
mod report;
mod store;
mod study;
#[cfg(test)]
mod testing;
mod text;

pub use api::{Estimate, Mlmc, Study};
pub use backend::BackendChoice as Backend;
pub use cli::main as run_command_line;
pub use error::Error;
pub use estimator::Pair;
