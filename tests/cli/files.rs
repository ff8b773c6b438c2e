//! Meshes and load curves as other programs write them, and geometry that a lattice may miss.

use libtest_mimic::Trial;

pub fn trials() -> Vec<Trial> {
    Vec::new()
}
