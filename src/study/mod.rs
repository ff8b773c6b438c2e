//! A study decides what to sample, and turns the samples into a result.

mod cache;
mod folder;
mod run;
mod summary;
pub mod sweep;

pub use cache::{Observer, Silent};
pub use folder::Folder;
pub use run::{Finished, Method, Study};
pub use summary::{LevelSummary, Summary};
