//! Bond updates a second on each back end, beside one rank of LAMMPS, in interleaved rounds: `cargo bench`.
//!
//! It needs `lmp` (Debian: `lammps`). Words after `--` keep only the cases whose names hold one of them.

use serde_json::Value;
use std::process::Command;

const ROUNDS: usize = 5;

/// A name, and the arguments of `perimc bench`. Each row that it prints is a case.
const CASES: [(&str, &str); 7] = [
    ("level 2", "--backend cpu --threads 1 --level 2 --samples 6"),
    ("level 2", "configs/quickstart.json --backend cpu --threads 2 --level 2 --samples 12"),
    ("level 1", "--backend reference --level 1"),
    ("level 2", "configs/paper_notched.json --backend gpu --level 2 --samples 6"),
    ("level 4", "configs/paper_notched.json --backend cpu --threads 1 --level 4 --samples 1"),
    ("level 4", "configs/paper_notched.json --backend cpu --threads 2 --level 4 --samples 1"),
    ("3D", "configs/beam_3d.json --backend cpu --threads 1 --level 1 --samples 1"),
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
    Ok(())
}
