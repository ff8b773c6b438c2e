//! Faults that the tests inject through `PERIMC_FAULTS`, as in `gpu_destroy=3,gpu_binding=65536`.
//! `docs/development.md` lists them.

use std::sync::LazyLock;

/// The number given with the fault, if it is asked for.
pub fn injected(name: &str) -> Option<u64> {
    static ASKED: LazyLock<String> = LazyLock::new(|| std::env::var("PERIMC_FAULTS").unwrap_or_default());
    ASKED.split(',').find_map(|fault| fault.strip_prefix(name)?.strip_prefix('=')?.parse().ok())
}
