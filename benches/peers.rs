//! `cargo bench` measures bond updates a second on each back end, beside one rank of LAMMPS, in interleaved rounds. It
//! then times the static solver beside the explicit one.
//!
//! It needs `lmp` (Debian: `lammps`). Words after `--` keep only the cases whose names hold one of them.

use serde_json::Value;
use std::process::Command;

const ROUNDS: usize = 5;

/// A name, and the arguments of `perimc bench`. Each row that it prints is a case.
const CASES: [(&str, &str); 10] = [
    ("level 2", "--backend cpu --threads 1 --level 2 --samples 6"),
    ("level 2", "configs/paper_notched.json --backend cpu --threads 2 --level 2 --samples 12"),
    ("level 1", "--backend reference --level 1"),
    ("level 2", "configs/paper_notched.json --backend gpu --level 2 --samples 6"),
    ("level 4", "configs/paper_notched.json --backend cpu --threads 1 --level 4 --samples 1"),
    ("level 4", "configs/paper_notched.json --backend cpu --threads 2 --level 4 --samples 1"),
    ("cohesive, explicit", "benches/cohesive_explicit.json --backend cpu --threads 1 --level 2 --samples 4"),
    ("cohesive, static", "configs/quickstart.json --backend cpu --threads 1 --level 2 --samples 40"),
    ("exponential, static", "benches/exponential_static.json --backend cpu --threads 1 --level 2 --samples 40"),
    ("3D", "configs/beam_3d.json --backend cpu --threads 1 --level 1 --samples 1"),
];

/// A name, a command that is timed whole under each solver, and how many seeds it takes.
const RACES: [(&str, &str, u64); 4] = [
    ("solvers: one level-4 sample", "simulate configs/paper_notched.json --level 4", 1),
    ("solvers: the 3D beam on level 2", "simulate configs/paper_notched.json --set model.analysis=3d --level 2", 1),
    ("solvers: the notched study", "run configs/paper_notched.json --set estimator.sampling_tolerance=10N", 3),
    ("solvers: the unnotched study", "run configs/paper_unnotched.json --set estimator.sampling_tolerance=50N", 3),
];

fn output(program: &str, arguments: &str) -> Result<String, String> {
    let output = Command::new(program).args(arguments.split(' ')).env("OMP_NUM_THREADS", "1").output();
    let output = output.map_err(|cause| format!("cannot run {program}: {cause}"))?;
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

fn lammps() -> Result<f64, String> {
    let log = output("lmp", "-log none -nocite -in benches/peers.lmp")?;
    let after = |label: &str| {
        let number = log.rsplit_once(label).and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<f64>().ok());
        number.ok_or(format!("LAMMPS did not print \"{label}\":\n{log}"))
    };
    // It counts each pair from both ends.
    Ok(0.5 * after("total # of bonds =")? * after("procs for")? / after("Loop time of")?)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The seconds that a command takes under the explicit solver and under the static one.
fn race(command: &str, seed: u64) -> Result<[f64; 2], Box<dyn std::error::Error>> {
    let mut seconds = [0.0; 2];
    for (seconds, solver) in seconds.iter_mut().zip(["explicit", "static"]) {
        let folder = tempfile::tempdir()?;
        let frames = if command.starts_with("simulate") { " --frames 0" } else { "" };
        let flags = format!("--backend cpu --threads 2 --set loading.solver={solver} --seed {seed}{frames}");
        let started = std::time::Instant::now();
        output(env!("CARGO_BIN_EXE_perimc"), &format!("{command} {flags} --out {}", folder.path().display()))?;
        *seconds = started.elapsed().as_secs_f64();
    }
    Ok(seconds)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let wanted = |(name, arguments): &&(&str, &str)| {
        words.is_empty() || words.iter().any(|word| name.contains(word) || arguments.contains(word))
    };
    // Each case's rate in each round, and that of LAMMPS just before it.
    let mut rates: Vec<(String, Vec<[f64; 2]>)> = Vec::new();
    for round in 1..=ROUNDS {
        eprintln!("round {round} of {ROUNDS}");
        for (name, arguments) in CASES.iter().filter(wanted) {
            let peer = lammps()?;
            let result: Value =
                serde_json::from_str(&output(env!("CARGO_BIN_EXE_perimc"), &format!("bench --json {arguments}"))?)?;
            for row in result["rows"].as_array().into_iter().flatten() {
                let text = |key: &str| row[key].as_str().unwrap_or_default();
                let case = format!("{name}: {} ({}), {} threads", text("backend"), text("hardware"), row["threads"]);
                let pair = [row["bond_updates_per_second"].as_f64().ok_or("a row has no rate")?, peer];
                match rates.iter_mut().find(|known| known.0 == case) {
                    Some(known) => known.1.push(pair),
                    None => rates.push((case, vec![pair])),
                }
            }
        }
    }
    println!("million/s  LAMMPS   ratio  case (medians of {ROUNDS} rounds)");
    for (case, pairs) in rates {
        let of = |value: fn(&[f64; 2]) -> f64| median(pairs.iter().map(value).collect());
        println!(
            "{:9.0} {:7.1} {:7.1}  {case}",
            of(|pair| pair[0] / 1e6),
            of(|pair| pair[1] / 1e6),
            of(|pair| pair[0] / pair[1])
        );
    }
    println!("\n explicit  static   ratio  case (seconds on two threads; medians over the seeds)");
    for (name, command, seeds) in RACES.into_iter().filter(|race| wanted(&&(race.0, ""))) {
        let pairs = (1..=seeds).map(|seed| race(command, seed)).collect::<Result<Vec<_>, _>>()?;
        let of = |value: fn(&[f64; 2]) -> f64| median(pairs.iter().map(value).collect());
        println!("{:9.1} {:7.1} {:7.1}  {name}", of(|pair| pair[0]), of(|pair| pair[1]), of(|pair| pair[0] / pair[1]));
    }
    Ok(())
}
