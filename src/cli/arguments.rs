//! These types define the command line. Each command takes only the flags that change what it does.

use crate::backend::BackendChoice;
use crate::config::Config;
use crate::config::units::LENGTH;
use crate::error::Result;
use crate::limits;
use crate::problem::Problem;
use crate::study::sweep::Overrides;
use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const SAMPLES_ON_A_LEVEL: usize = limits::SAMPLES / (limits::LEVEL + 1);

/// How strong a concrete part is, and how sure that answer is.
#[derive(Parser)]
#[command(name = "perimc", bin_name = "perimc", version)]
#[command(after_help = "Example:\n  perimc init beam.json\n  perimc check beam.json\n  perimc run beam.json")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON object, in SI units.
    #[arg(long, global = true)]
    pub json: bool,
    /// CPU threads [default: all].
    #[arg(long, global = true, value_name = "N", value_parser = count(1, limits::THREADS))]
    pub threads: Option<usize>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Estimate the mean failure load and its distribution. The same command again resumes.
    #[command(after_help = "Example:\n  perimc run beam.json --set estimator.sampling_tolerance=20N")]
    Run(Run),
    /// Find the load with a small probability of failure, or the probability of failure under a load.
    #[command(
        after_help = "Examples:\n  perimc tail beam.json --probability 1e-6\n  perimc tail beam.json --load 900N"
    )]
    Tail(super::tail::Tail),
    /// Fit keys of the material or the field to measured peak loads, and predict other specimens.
    #[command(after_help = "Example:\n  perimc fit beam.json --set 'measured.peak_loads=[1650,1720,1810]' \
                            --parameter material.tensile_strength=2MPa..6MPa")]
    Fit(super::fit::Fit),
    /// Run one simulation, and write its curves and its crack.
    #[command(after_help = "Example:\n  perimc simulate beam.json --level 1 --sample 7 --softening")]
    Simulate(Simulate),
    /// Check a config, show the resolved model and its cost, and draw the specimen.
    #[command(after_help = "Example:\n  perimc check beam.json")]
    Check {
        #[command(flatten)]
        source: Source,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        solver: Solver,
    },
    /// Take the same number of samples on every level, and fit the rates of convergence.
    #[command(after_help = "Example:\n  perimc rates beam.json --samples 50 --max-level 2")]
    Rates(Rates),
    /// Draw realisations of the random field.
    #[command(after_help = "Example:\n  perimc field beam.json --level 2 --samples 4")]
    Field(Field),
    /// Run a study at several sizes, or for several values of a key.
    #[command(after_help = "Examples:\n  perimc sweep beam.json --depths 50mm,100mm,200mm\n  \
                            perimc sweep beam.json --vary field.marginal.shape=6,12")]
    Sweep(Sweep),
    /// Write the report of a finished run or sweep again.
    #[command(after_help = "Example:\n  perimc report results/beam")]
    Report {
        /// The output folder of the run or the sweep.
        folder: PathBuf,
    },
    /// Offer the solver to other programs over UM-Bridge.
    #[command(after_help = "Example:\n  perimc serve configs/paper_notched.json --port 4242")]
    Serve(Serve),
    /// Measure the CPU and every adapter, and check each against the reference back end.
    #[command(after_help = "Example:\n  perimc bench")]
    Bench(Bench),
    /// List the adapters and the CPU's instruction sets.
    #[command(after_help = "Example:\n  perimc devices --json")]
    Devices,
    /// Write a config to start from.
    #[command(after_help = "Examples:\n  perimc init my_beam.json\n  perimc init cylinder.json --preset splitting")]
    Init {
        /// Where to write it.
        #[arg(default_value = "beam.json")]
        path: PathBuf,
        /// The kind of specimen.
        #[arg(long, value_enum, default_value = "three_point_bend")]
        preset: super::init::Preset,
    },
    /// Print the JSON Schema of a config.
    #[command(after_help = "Example:\n  perimc schema > perimc.schema.json")]
    Schema,
    /// Print a completion script for a shell.
    #[command(after_help = "Example:\n  perimc completions bash > perimc.bash")]
    Completions { shell: clap_complete::Shell },
}

impl Command {
    /// The solver of a command that can share its samples out among ranks.
    pub fn shared_solver(&self) -> Option<&Solver> {
        match self {
            Self::Run(Run { job, .. })
            | Self::Rates(Rates { job, .. })
            | Self::Sweep(Sweep { job, .. })
            | Self::Tail(super::tail::Tail { job, .. }) => Some(&job.solver),
            Self::Fit(fit) => Some(&fit.solver),
            _ => None,
        }
    }

    /// Makes the command read these texts in place of the files of their names.
    pub fn read_from(&mut self, documents: Documents) {
        let changes = match self {
            Self::Run(Run { job, .. })
            | Self::Rates(Rates { job, .. })
            | Self::Sweep(Sweep { job, .. })
            | Self::Simulate(Simulate { job, .. })
            | Self::Tail(super::tail::Tail { job, .. }) => &mut job.source.changes,
            Self::Check { source, .. } | Self::Field(Field { source, .. }) => &mut source.changes,
            Self::Fit(fit) => &mut fit.changes,
            _ => return,
        };
        changes.documents = documents;
    }
}

/// The texts of configs that another program holds in memory, by the names that stand for them as arguments.
pub type Documents = BTreeMap<PathBuf, String>;

fn count(least: usize, most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least as u64..=most as u64)
}

fn level() -> RangedU64ValueParser<usize> {
    count(0, limits::LEVEL)
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (key, value) = text
        .split_once('=')
        .filter(|(key, _)| !key.trim().is_empty())
        .ok_or("write it as KEY=VALUE, such as field.marginal.shape=6")?;
    Ok((key.trim().into(), value.trim().into()))
}

/// Splits at the commas that are outside brackets and quotes.
fn variation(text: &str) -> Result<(String, Vec<String>), String> {
    let (key, values) = assignment(text)?;
    let mut depth = 0;
    let mut quoted = false;
    let separates = |c: char| {
        quoted ^= c == '"';
        depth += i32::from(!quoted && "[{".contains(c)) - i32::from(!quoted && "]}".contains(c));
        c == ',' && depth == 0 && !quoted
    };
    let values: Vec<String> = values.split(separates).map(|value| value.trim().into()).collect();
    if values.iter().any(String::is_empty) {
        Err("a value is empty. Write it as KEY=A,B,C".into())
    } else {
        Ok((key, values))
    }
}

fn depth(text: &str) -> Result<f64, String> {
    match LENGTH.read(text)? {
        (depth, has_unit) if depth > 0.0 && (has_unit || depth < 20.0) => Ok(depth),
        _ => Err("give a depth above zero, with its unit, such as 100mm".into()),
    }
}

#[derive(Args)]
pub struct Source {
    /// The config, a JSON file.
    pub config: PathBuf,
    #[command(flatten)]
    changes: Changes,
}

#[derive(Args, Clone)]
pub struct Changes {
    /// Replace one value of the config, as in field.marginal.shape=6. May be repeated.
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Replace estimator.seed.
    #[arg(long, value_name = "N")]
    seed: Option<u32>,
    #[arg(skip)]
    documents: Documents,
}

impl Changes {
    /// A config with these changes.
    pub fn to(&self, config: &Path) -> Source {
        Source { config: config.into(), changes: self.clone() }
    }
}

impl Source {
    fn overrides(&self, more: &[(String, String)]) -> Overrides {
        self.changes
            .set
            .iter()
            .chain(more)
            .cloned()
            .chain(self.changes.seed.map(|seed| ("estimator.seed".into(), seed.to_string())))
            .collect()
    }

    pub fn config(&self, more: &[(String, String)]) -> Result<Config> {
        let overrides = self.overrides(more);
        match self.changes.documents.get(&self.config) {
            Some(text) => Config::parse(text, &self.config.to_string_lossy(), Path::new(""), &overrides),
            None => Config::load(&self.config, &overrides),
        }
    }

    /// The config and the overrides that shape the model, as a shell would take them.
    pub fn arguments(&self, more: &[(String, String)]) -> String {
        let quoted = |text: &str| {
            let plain = text.chars().all(|c| c.is_alphanumeric() || "/._-=".contains(c));
            if plain { text.into() } else { format!("'{}'", text.replace('\'', "'\\''")) }
        };
        let sets = self
            .changes
            .set
            .iter()
            .chain(more)
            .map(|(key, value)| format!(" --set {}", quoted(&format!("{key}={value}"))));
        quoted(&self.config.to_string_lossy()) + &sets.collect::<String>()
    }

    pub fn problem(&self, more: &[(String, String)]) -> Result<Problem> {
        let mut problem = Problem::new(self.config(more)?)?;
        problem.arguments = self.arguments(&[]);
        Ok(problem)
    }
}

#[derive(Args)]
pub struct Output {
    /// The output folder [default: under results/, by the config's name].
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

impl Output {
    /// `part` keeps the default folders of different commands apart.
    pub fn folder(&self, source: &Source, part: &str) -> PathBuf {
        let default = || {
            Path::new("results").join(source.config.file_stem().unwrap_or_default()).join(part).components().collect()
        };
        self.out.clone().unwrap_or_else(default)
    }
}

#[derive(Args)]
pub struct Solver {
    /// The solver.
    #[arg(long, value_enum, default_value_t)]
    pub backend: BackendChoice,
    /// An adapter's number in `perimc devices`, or a part of its name.
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
}

#[derive(Args)]
pub struct Job {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub solver: Solver,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Method {
    /// Adaptive multilevel Monte Carlo.
    Mlmc,
    /// Plain Monte Carlo on one level.
    Mc,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub job: Job,
    /// The estimator.
    #[arg(long, value_enum, default_value = "mlmc")]
    pub method: Method,
    /// The level of --method mc [default: estimator.max_level].
    #[arg(long, value_name = "L", value_parser = level())]
    pub level: Option<usize>,
    /// Spend this many bond updates, in place of the config's sampling tolerance.
    #[arg(long, value_name = "UPDATES")]
    pub budget: Option<String>,
}

#[derive(Args)]
pub struct Rates {
    #[command(flatten)]
    pub job: Job,
    /// Samples on each level.
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = count(2, SAMPLES_ON_A_LEVEL))]
    pub samples: usize,
    /// The finest level [default: estimator.max_level].
    #[arg(long, value_name = "L", value_parser = level())]
    pub max_level: Option<usize>,
}

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub job: Job,
    /// The level.
    #[arg(long, value_name = "L", default_value_t = 0, value_parser = level())]
    pub level: usize,
    /// That level's sample N, counted from 0 [default: the mean material].
    #[arg(long, value_name = "N", value_parser = count(0, u32::MAX as usize))]
    pub sample: Option<usize>,
    /// The sample's coarse half, on the level below.
    #[arg(long, requires = "sample")]
    pub coarse: bool,
    /// At a quarter of the speed, as in a run's speed check.
    #[arg(long)]
    pub slow: bool,
    /// Scale the specimen in its plane to this depth, as a sweep does.
    #[arg(long, value_parser = depth)]
    pub depth: Option<f64>,
    /// Follow the softening branch down to 5 % of the peak.
    #[arg(long)]
    pub softening: bool,
    /// Write about this many VTK frames, and the energies at each [default: 20 with --out, or else 0].
    #[arg(long, value_name = "N", value_parser = count(0, 10_000))]
    pub frames: Option<usize>,
}

#[derive(Args)]
pub struct Field {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub output: Output,
    /// The level.
    #[arg(long, value_name = "L", default_value_t = 0, value_parser = level())]
    pub level: usize,
    /// Realisations. The first eight get pictures.
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = count(1, limits::SAMPLES))]
    pub samples: usize,
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("cases").required(true).multiple(true))]
pub struct Sweep {
    #[command(flatten)]
    pub job: Job,
    /// Scale the specimen in its plane to each of these depths, as in 50mm,100mm.
    #[arg(long, group = "cases", value_delimiter = ',', value_parser = depth)]
    pub depths: Vec<f64>,
    /// Give a key each of these values. May be repeated, for all combinations.
    #[arg(long, group = "cases", value_name = "KEY=A,B,C", value_parser = variation)]
    pub vary: Vec<(String, Vec<String>)>,
}

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub solver: Solver,
    /// The port; 0 takes a free one.
    #[arg(long, env = "PORT", default_value_t = 4242)]
    pub port: u16,
    /// The address to listen on. There is no authentication, so open it only on a trusted network.
    #[arg(long, default_value = "127.0.0.1")]
    pub host: std::net::IpAddr,
    /// Requests that may wait; more get status 503.
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = count(1, 100_000))]
    pub queue: usize,
}

#[derive(Args)]
pub struct Bench {
    /// A config with a field [default: the half-notched beam].
    pub config: Option<PathBuf>,
    /// Measure only this solver [default: all].
    #[arg(long, value_enum)]
    pub backend: Option<BackendChoice>,
    /// Measure only this adapter.
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// The level [default: 2; 1 for the reference and for software adapters].
    #[arg(long, value_name = "L", value_parser = level())]
    pub level: Option<usize>,
    /// Samples for each row [default: enough to fill the hardware].
    #[arg(long, value_name = "N", value_parser = count(1, limits::SAMPLES))]
    pub samples: Option<usize>,
}
