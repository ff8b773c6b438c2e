//! The estimator on a model of your own: `cargo run --release --example own_model`.
//!
//! The model is y' = -k y from y(0) = 1, with k uniform from 0 to 2, by Euler's method with 4 x 2^level steps.
//! The mean of y(1) is (1 - exp(-2)) / 2.

use perimc::{Mlmc, Pair};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

fn main() -> Result<(), perimc::Error> {
    let estimate = Mlmc::new(1e-3).max_level(10).estimate(|level, index| {
        // Each level and index has its own random input, and both halves of the pair see it.
        let rate = ChaCha8Rng::seed_from_u64((level as u64) << 32 | index as u64).random_range(0.0..2.0);
        let euler = |steps: i32| (1.0 - rate / f64::from(steps)).powi(steps);
        Pair::new(euler(4 << level), euler(2 << level), f64::from(6 << level))
    })?;
    println!("{:.4} ± {:.4}, from {:?} samples", estimate.mean, estimate.sampling_error, estimate.samples);
    println!("{:.4} is exact", (1.0 - (-2.0_f64).exp()) / 2.0);
    Ok(())
}
