//! Supports, loads, laws and solvers against answers from theory.

use libtest_mimic::Trial;

pub fn trials() -> Vec<Trial> {
    Vec::new()
}
