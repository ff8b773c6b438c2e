//! The command line reads the arguments, runs a command and sets the exit status. Results go to standard output, and
//! everything else goes to standard error.

mod arguments;
mod bench;
pub mod embedded;
mod fit;
mod init;
mod inspect;
mod launch;
mod progress;
mod serve;
mod simulate;
mod studies;
mod tail;

use crate::error::{Error, Result};
use crate::{config, interrupt, report};
use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use launch::Launch;
use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

/// The config that `init` writes unless it is told otherwise, and that `bench` runs.
const STARTER: &str = include_str!("../../configs/quickstart.json");

/// What a command has to say, for people and for programs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Answer {
    /// The summary that the command prints.
    pub text: String,
    /// The object that it prints with `--json`, in SI units.
    pub json: serde_json::Value,
}

impl Answer {
    fn new(text: String, value: impl serde::Serialize) -> Self {
        Self { text, json: serde_json::to_value(value).expect("plain data") }
    }

    /// The text ends with the path of the report in `folder`.
    fn with_report(text: &str, folder: &std::path::Path, value: impl serde::Serialize) -> Self {
        Self::new(format!("{text}\nReport: {}\n", folder.join("report.html").display()), value)
    }
}

/// Runs the `perimc` program on this process's arguments, and gives its exit status.
pub fn main() -> ExitCode {
    main_with(std::env::args_os()).into()
}

/// The same on other arguments, of which the first is the program's name. It takes over the process's signals and
/// threads, so call it once only.
pub fn main_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Arguments::parse_from(arguments);
    let printed = answer(&arguments).and_then(|answer| {
        let Some(Answer { text, json }) = answer else { return Ok(()) };
        match std::io::stdout().write_all(if arguments.json { report::json(&json) } else { text }.as_bytes()) {
            Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Error::cannot_write("standard output".as_ref(), cause))
            }
            _ => Ok(()),
        }
    });
    printed.map_or_else(
        |error| {
            progress::say(&format!("error: {error}"));
            error.exit_status()
        },
        |()| 0,
    )
}

/// Ranks other than 0 have no answer.
fn answer(arguments: &Arguments) -> Result<Option<Answer>> {
    let launch = Launch::detect(&arguments.command)?;
    interrupt::listen()?;
    let threads = arguments.threads.unwrap_or_else(|| launch.threads());
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global().map_err(|cause| no_threads(threads, cause))?;
    launch.lead(arguments.command.shared_solver(), || dispatch(arguments, &launch))
}

fn no_threads(threads: usize, cause: rayon::ThreadPoolBuildError) -> Error {
    Error::Failure(format!("cannot start {threads} threads: {cause}. Lower --threads"))
}

fn dispatch(arguments: &Arguments, launch: &Launch) -> Result<Answer> {
    match &arguments.command {
        Command::Run(run) => studies::run(run, launch),
        Command::Rates(rates) => studies::rates(rates, launch),
        Command::Sweep(sweep) => studies::sweep(sweep, launch),
        Command::Tail(tail) => tail::tail(tail, launch),
        Command::Fit(fit) => fit::fit(fit, launch),
        Command::Report { folder } => studies::report(folder),
        Command::Simulate(simulate) => simulate::simulate(simulate),
        Command::Check { source, output, solver } => inspect::check(source, output, solver),
        Command::Field(field) => inspect::field(field),
        Command::Devices => Ok(inspect::devices()),
        Command::Init { path, preset } => init::init(path, *preset),
        Command::Serve(serve) => serve::serve(serve),
        Command::Bench(bench) => bench::bench(bench, arguments.threads),
        Command::Schema => Ok(Answer::new(report::json(config::schema()), config::schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "perimc", &mut script);
            let script = String::from_utf8_lossy(&script);
            Ok(Answer::new(script.to_string(), serde_json::json!({ "script": script })))
        }
    }
}
