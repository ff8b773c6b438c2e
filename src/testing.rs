//! The unit tests share these: seeds, the paper's beam, and a fuzzer for the parsers.

use crate::body::Geometry;
use crate::config::Config;
use crate::error::Result;
use crate::mechanics::Model;
use proptest::test_runner::RngSeed;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use std::time::{Duration, Instant};

pub const BEAM: &str = include_str!("../tests/cases/released_quickstart.json");

pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// The half-notched beam, with some keys changed.
pub fn beam(changes: &[(&str, &str)]) -> Result<Config> {
    let changes: Vec<_> = changes.iter().map(|&(key, value)| (key.into(), value.into())).collect();
    Config::parse(BEAM, "beam.json", "".as_ref(), &changes)
}

pub fn model(config: &Config, level: usize) -> Model {
    Model::new(config, Geometry::new(config).unwrap().body(level).unwrap(), level).unwrap()
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() <= share, "{value} is not within {share} of {expected}");
}

/// Feeds `accepts` mutations of `seeds`: a few thousand, or as many as `PERIMC_FUZZ_SECONDS` allows. Mutants that it
/// accepts are mutated further, which reaches deeper than the seeds do.
pub fn fuzz(seeds: &[&[u8]], accepts: impl Fn(&[u8]) -> bool) {
    let seconds = std::env::var("PERIMC_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let (mut random, started) = (ChaCha8Rng::seed_from_u64(seconds), Instant::now());
    let mut pool: Vec<Vec<u8>> = seeds.iter().map(|seed| seed.to_vec()).collect();
    assert!(seeds.iter().all(|seed| accepts(seed)), "every seed is sound");
    let (mut cases, mut refused, mut slowest) = (0_u64, 0_u64, Duration::ZERO);
    while cases < 3000 || started.elapsed().as_secs() < seconds {
        let mut bytes = pool[random.random_range(0..pool.len())].clone();
        (0..random.random_range(1..4)).for_each(|_| mutate(&mut bytes, seeds, &mut random));
        let began = Instant::now();
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| accepts(&bytes))) {
            Err(_) => panic!("this input panics: {}", bytes.escape_ascii()),
            Ok(false) => refused += 1,
            Ok(true) if bytes.len() > 10_000 => {}
            Ok(true) if pool.len() < 200 => pool.push(bytes),
            Ok(true) => pool[random.random_range(seeds.len()..200)] = bytes,
        }
        (cases, slowest) = (cases + 1, slowest.max(began.elapsed()));
    }
    println!("{cases} cases, {refused} refused, slowest {slowest:?}");
    assert!(0 < refused && refused < cases);
}

fn mutate(bytes: &mut Vec<u8>, seeds: &[&[u8]], random: &mut ChaCha8Rng) {
    const WORDS: &str = "0 -1 1 2 3 1e308 1e-308 1e9 1e-6 9223372036854775807 -9223372036854775808 4294967296 nan inf \
                         null true [] {} [ { \" , ; . \n \r \t * $ é \u{feff} \u{2212}";
    let words: Vec<&str> = WORDS.split(' ').collect();
    let at = random.random_range(0..=bytes.len());
    let end = (at + random.random_range(0..40)).min(bytes.len());
    let (word, seed) = (words[random.random_range(0..words.len())], seeds[random.random_range(0..seeds.len())]);
    let (range, new): (_, Vec<u8>) = match random.random_range(0..10) {
        0 => (at..end.min(at + 1), vec![random.random()]),
        1 => (at..end, Vec::new()),
        2 => (at..at, bytes[at..end].repeat(random.random_range(1..50))),
        3 => (at..at, word.into()),
        4 => (at..end, seed[random.random_range(0..seed.len())..].iter().copied().take(end - at).collect()),
        5 => (at..bytes.len(), Vec::new()),
        _ => {
            let start = at + bytes[at..].iter().take_while(|byte| !byte.is_ascii_digit()).count();
            let number = start..start + bytes[start..].iter().take_while(|byte| b"0123456789.".contains(byte)).count();
            (number, if random.random() { word.into() } else { random.random_range(0..400).to_string().into() })
        }
    };
    bytes.splice(range, new);
}
