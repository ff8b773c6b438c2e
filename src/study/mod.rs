//! Ties the parts together: a sample's id in, its quantities out; and whole studies on top of that.

#[cfg(feature = "mpi")]
pub mod cluster;
mod dispatch;
mod doubts;
mod folder;
mod ledger;
mod pace;
mod problem;
mod replay;
mod run;
mod summary;
pub mod sweep;

pub use dispatch::{BackendChoice, Engine, Executor};
pub use folder::Folder;
pub use ledger::{Observer, Silent};
pub use problem::{Input, Problem, SLOWDOWN};
pub use replay::{Frame, Replay};
pub use run::{Finished, Method, Study};
pub use summary::{LevelSummary, Summary};
