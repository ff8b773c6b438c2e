//! The user names a back end, or leaves the choice to perimc. This module opens it.

use super::Backend;
use super::cpu::Cpu;
use super::gpu::{Adapter, Gpu, NO_ADAPTER};
use super::reference::Reference;
use super::static_fallback::StaticOnCpu;
use crate::error::{Error, Result, refuse};

/// Which solver runs the simulations.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum BackendChoice {
    /// A hardware GPU if there is one, or else `cpu`.
    #[default]
    Auto,
    /// The WGSL kernels, on any adapter.
    Gpu,
    /// SIMD on every core.
    Cpu,
    /// Plain f64, for checking the others.
    Reference,
}

impl BackendChoice {
    /// `local_rank` is the process's number among the ranks on its node; they take the GPUs in turn.
    pub fn open(self, device: Option<&str>, local_rank: usize) -> Result<Box<dyn Backend>> {
        let adapter = match (self, device) {
            (Self::Cpu | Self::Reference, Some(_)) => {
                refuse!("--device picks a GPU, so it needs --backend gpu")
            }
            (Self::Cpu, None) => return Ok(Box::new(Cpu::best())),
            (Self::Reference, None) => return Ok(Box::new(Reference)),
            (_, Some(name)) => Some(Adapter::named(name)?),
            (_, None) => {
                let mut all = Adapter::all();
                let kind = |adapter: &Adapter| (adapter.is_software(), adapter.is_discrete());
                let best = all.first().map(kind);
                all.retain(|adapter| Some(kind(adapter)) == best && (self == Self::Gpu || !adapter.is_software()));
                all.get(local_rank % all.len().max(1)).cloned()
            }
        };
        Ok(match adapter {
            Some(adapter) => Box::new(StaticOnCpu::new(Gpu::new(adapter, (self == Self::Auto).then(Cpu::best)))),
            None if self == Self::Auto => Box::new(Cpu::best()),
            None => return Err(Error::Failure(NO_ADAPTER.into())),
        })
    }
}
