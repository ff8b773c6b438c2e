//! What a study says of its own errors, its tail and its fitted parameters.

use libtest_mimic::Trial;

pub fn trials() -> Vec<Trial> {
    Vec::new()
}
