//! `bench`: whole samples on each piece of hardware, timed, and checked against the reference back end.

use super::arguments::Bench;
use super::progress::say;
use super::{Answer, STARTER};
use crate::backend::Backend;
use crate::backend::BackendChoice;
use crate::backend::cpu::Cpu;
use crate::backend::gpu::{Adapter, Gpu, NO_ADAPTER};
use crate::backend::reference::Reference;
use crate::config::Config;
use crate::error::{Error, Result, refuse};
use crate::mechanics::{Drive, End};
use crate::problem::Problem;
use crate::report::text_summary::Table;
use crate::store::{Key, Outcome, Variant};
use crate::text::figures;
use serde::Serialize;
use std::sync::Mutex;
use std::time::Instant;

/// A back end's peak may differ from the reference's by this share.
const AGREEMENT: f64 = 0.003;
const CHECKED_SAMPLES: usize = 2;

#[derive(Serialize)]
struct Row {
    backend: &'static str,
    hardware: String,
    threads: usize,
    level: usize,
    samples: usize,
    bond_updates_per_second: f64,
    /// The largest relative difference from the reference's peaks, on level 0.
    peak_difference: f64,
    /// The share of the time that went on fields and on setting samples up.
    setup_share: Option<f64>,
    /// The share of a GPU's lanes that belonged to a running sample.
    live_share: Option<f64>,
}

fn keys(level: usize, count: usize) -> Vec<Key> {
    (0..count).map(|sample| Key { sample_level: level, sample, level, variant: Variant::Plain }).collect()
}

fn solve(problem: &Problem, backend: &dyn Backend, keys: &[Key]) -> Result<Vec<Outcome>> {
    let outcomes = Mutex::new(std::collections::BTreeMap::new());
    problem.solve(backend, keys, &|key, outcome| {
        outcomes.lock().expect("no thread panicked").insert(key.sample, outcome);
        Ok(())
    })?;
    Ok(outcomes.into_inner().expect("no thread panicked").into_values().collect())
}

struct Bencher<'a> {
    problem: Problem,
    arguments: &'a Bench,
    reference: Vec<Outcome>,
}

impl Bencher<'_> {
    /// A `slow` back end gets a smaller job, so that the whole table takes under a minute.
    fn measure(&self, backend: &dyn Backend, threads: usize, slow: bool) -> Result<Row> {
        say(&format!("measuring {} ({}) on {threads} threads", backend.name(), backend.hardware()));
        let (problem, level) = (&self.problem, self.arguments.level.unwrap_or(if slow { 1 } else { 2 }));
        let built = problem.level(level)?;
        let input = problem.inputs(level, &built, true)?;
        let checked = solve(problem, backend, &keys(0, CHECKED_SAMPLES))?;
        let differences = checked
            .iter()
            .zip(&self.reference)
            .map(|(own, reference)| (own.quantities[0] / reference.quantities[0] - 1.0).abs());
        let (on_cpu, cells) = (backend.name() == "cpu", built.model.body.grid.cells());
        let timed = || {
            let samples = self.arguments.samples.unwrap_or(
                backend.width(cells)
                    * if slow {
                        1
                    } else if on_cpu {
                        5
                    } else {
                        3
                    },
            );
            let (keys, started) = (keys(level, samples), Instant::now());
            let updates: f64 = solve(problem, backend, &keys)?.iter().map(|outcome| outcome.bond_updates).sum();
            let (seconds, again) = (started.elapsed().as_secs_f64(), Instant::now());
            let sets_up = on_cpu && threads == 1;
            if sets_up {
                // The same samples again, for a single step each.
                let instant = Drive { window: 1e-12, end: End::AtTime(1e-12), ..problem.loading_rate()?.drive };
                problem.solve_inputs(backend, level, samples, &|job| (input(&keys[job]).0, instant), &|_, _| Ok(()))?;
            }
            Ok((samples, updates / seconds, sets_up.then(|| again.elapsed().as_secs_f64() / seconds)))
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .map_err(|cause| Error::Failure(cause.to_string()))?;
        // A GPU's samples are made on the global pool, and waiting for them must not block it.
        let (samples, bond_updates_per_second, setup_share) =
            if backend.name() == "gpu" { timed() } else { pool.install(timed) }?;
        let peak_difference = differences.fold(0.0, f64::max);
        Ok(Row {
            backend: backend.name(),
            hardware: backend.hardware(),
            threads,
            level,
            samples,
            bond_updates_per_second,
            peak_difference,
            setup_share,
            live_share: None,
        })
    }
}

pub fn bench(arguments: &Bench, asked_threads: Option<usize>) -> Result<Answer> {
    let config = arguments.config.as_ref().map_or_else(
        || Config::parse(STARTER, "the built-in beam", "".as_ref(), &[]),
        |path| Config::load(path, &[]),
    )?;
    let problem = Problem::new(config)?;
    let only = arguments
        .backend
        .filter(|&choice| choice != BackendChoice::Auto)
        .or(arguments.device.as_ref().map(|_| BackendChoice::Gpu));
    let wants = |choice| only.is_none_or(|only| only == choice);
    let adapters = match &arguments.device {
        Some(_) if !wants(BackendChoice::Gpu) => refuse!("--device picks a GPU, so it needs --backend gpu"),
        Some(name) => vec![Adapter::named(name)?],
        None if wants(BackendChoice::Gpu) => Adapter::all(),
        None => Vec::new(),
    };
    if adapters.is_empty() && only == Some(BackendChoice::Gpu) {
        return Err(Error::Failure(NO_ADAPTER.into()));
    }
    let bencher = Bencher { reference: solve(&problem, &Reference, &keys(0, CHECKED_SAMPLES))?, problem, arguments };
    let (all, mut rows) = (rayon::current_num_threads(), Vec::new());
    if wants(BackendChoice::Reference) {
        rows.push(bencher.measure(&Reference, asked_threads.unwrap_or(1), true)?);
    }
    if wants(BackendChoice::Cpu) {
        // With a config of the user's own, only the instruction set that a run would use matters.
        for cpu in Cpu::all().iter().take(if arguments.config.is_some() { 1 } else { usize::MAX }) {
            rows.push(bencher.measure(cpu, asked_threads.unwrap_or(1), false)?);
        }
        if asked_threads.is_none() && all > 1 {
            rows.push(bencher.measure(&Cpu::best(), all, false)?);
        }
    }
    for adapter in adapters {
        let (slow, gpu) = (adapter.is_software(), Gpu::new(adapter, None));
        let row = bencher.measure(&gpu, all, slow)?;
        rows.push(Row { live_share: Some(gpu.live_share()), ..row });
    }
    let share = |share: Option<f64>| share.map_or("-".into(), |share| format!("{} %", figures(100.0 * share, 2)));
    let cells = rows.iter().map(|row| {
        let rate = figures(row.bond_updates_per_second / 1e6, 3);
        let (name, agrees) = (
            format!("{}: {}", row.backend, row.hardware),
            if row.peak_difference <= AGREEMENT { "ok" } else { "WRONG" },
        );
        let check = format!("{:.3} % {agrees}", 100.0 * row.peak_difference);
        [
            name,
            row.threads.to_string(),
            row.level.to_string(),
            row.samples.to_string(),
            rate,
            check,
            share(row.setup_share),
            share(row.live_share),
        ]
    });
    let table = Table::new(
        ["back end", "threads", "level", "samples", "million updates/s", "peak vs reference", "set-up", "live lanes"],
        cells,
    );
    let platform =
        format!("perimc {} on {} {}", env!("CARGO_PKG_VERSION"), std::env::consts::OS, std::env::consts::ARCH);
    if rows.iter().any(|row| row.peak_difference > AGREEMENT) {
        table.text().lines().for_each(say);
        return Err(Error::Failure(format!(
            "a back end disagrees with the reference. Do not use it; please report this table for {platform}"
        )));
    }
    Ok(Answer::new(format!("{platform}\n{}", table.text()), serde_json::json!({ "platform": platform, "rows": rows })))
}
