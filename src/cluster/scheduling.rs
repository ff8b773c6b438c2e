//! The scheduler cuts a round of simulations into batches for several ranks, and predicts how busy that keeps them.

use crate::store::Key;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// Cuts a list of jobs, given by their levels, into batches of one level. They shrink towards the end, so that the
/// ranks finish together. `width` gives the samples of a level that keep one rank busy.
pub fn batches(levels: &[usize], ranks: usize, width: impl Fn(usize) -> usize) -> Vec<Range<usize>> {
    let mut batches = Vec::new();
    let mut start = 0;
    for run in levels.chunk_by(|a, b| a == b) {
        let width = width(run[0]).min(run.len().div_ceil(ranks));
        let end = start + run.len();
        while start < end {
            let rest = end - start;
            let length = (rest / (3 * ranks)).max(1).next_multiple_of(width).min(rest);
            batches.push(start..start + length);
            start += length;
        }
    }
    batches
}

/// The efficiency that one-thread ranks would reach, by a replay of a run's rounds with each simulation's counted cost.
/// Messages and set-up are taken as free.
pub fn efficiency(rounds: &[Vec<Key>], cost: impl Fn(&Key) -> f64, ranks: usize) -> f64 {
    let (mut work, mut time) = (0, 0);
    for keys in rounds {
        let mut free_at: BinaryHeap<_> = (0..ranks).map(|_| Reverse(0_u64)).collect();
        let levels: Vec<usize> = keys.iter().map(|key| key.level).collect();
        for batch in batches(&levels, ranks, |_| 1) {
            let cost = keys[batch].iter().map(&cost).sum::<f64>() as u64;
            work += cost;
            free_at.peek_mut().into_iter().for_each(|mut first| first.0 += cost);
        }
        time += free_at.into_iter().map(|end| end.0).max().unwrap_or(0);
    }
    work as f64 / (time.max(1) as f64 * ranks as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Variant;

    fn keys(level: usize, count: usize) -> Vec<Key> {
        (0..count).map(|sample| Key { sample_level: level, sample, level, variant: Variant::Plain }).collect()
    }

    #[test]
    fn batches_hold_every_key_once_and_one_level_each() {
        let all = [keys(2, 7), keys(0, 1000)].concat();
        let levels: Vec<usize> = all.iter().map(|key| key.level).collect();
        let cut: Vec<&[Key]> = batches(&levels, 3, |_| 4).into_iter().map(|batch| &all[batch]).collect();
        assert_eq!(cut.concat(), all);
        assert!(cut.iter().all(|batch| batch.iter().all(|key| key.level == batch[0].level)));
    }

    #[test]
    fn a_replay_counts_idle_ranks() {
        // Six equal jobs keep four ranks busy for two turns, of which a quarter is idle.
        assert_eq!(efficiency(&[keys(0, 6)], |_| 10.0, 4), 0.75);
        // One dear job sets the time, and the cheap ones hide behind it.
        assert_eq!(efficiency(&[[keys(1, 1), keys(0, 5)].concat()], |key| [10.0, 100.0][key.level], 2), 0.75);
    }
}
