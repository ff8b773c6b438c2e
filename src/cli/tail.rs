//! This module holds the command `tail`.

use super::Answer;
use super::arguments::Job;
use super::launch::Launch;
use super::progress::Progress;
use crate::config::units::{FORCE, RATIO};
use crate::error::Result;
use crate::estimator::tail::Question;
use crate::report;
use crate::study::tail::{TailStudy, check_probability};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("question").required(true))]
pub struct Tail {
    #[command(flatten)]
    pub job: Job,
    /// Find the load that has this probability of failure, such as 1e-6.
    #[arg(long, group = "question", value_name = "P", value_parser = share, allow_hyphen_values = true)]
    probability: Option<f64>,
    /// Find the probability of failure under this load, such as 900N.
    #[arg(long, group = "question", value_name = "FORCE", value_parser = force, allow_hyphen_values = true)]
    load: Option<f64>,
    /// How closely to fix the load, at 95 %. With --load, the probability is fixed as closely as that implies.
    #[arg(long, value_name = "SHARE", default_value = "2%", value_parser = tolerance)]
    tolerance: f64,
}

fn share(text: &str) -> Result<f64, String> {
    Ok(RATIO.read(text)?.0)
}

fn force(text: &str) -> Result<f64, String> {
    Some(FORCE.read(text)?.0).filter(|&load| load > 0.0).ok_or("give a load above zero, such as 900N".into())
}

fn tolerance(text: &str) -> Result<f64, String> {
    Some(share(text)?).filter(|share| (1e-3..=0.5).contains(share)).ok_or("give a share from 0.1% to 50%".into())
}

pub fn tail(arguments: &Tail, launch: &Launch) -> Result<Answer> {
    let Job { source, output, solver } = &arguments.job;
    let question = match arguments.load {
        Some(load) => Question::ProbabilityAt(load),
        None => Question::LoadAt(check_probability(arguments.probability.unwrap_or_default())?),
    };
    let problem = source.problem(&[])?;
    let folder = output.folder(source, "tail");
    let executor = &*launch.executor(solver)?;
    let study = TailStudy { question, tolerance: arguments.tolerance, executor, observer: &Progress::new() };
    let (summary, _held) = study.run(&problem, &folder)?;
    report::tail::write(&problem, &summary, &folder)?;
    Ok(Answer::with_report(&report::tail::terminal(&problem, &summary)?, &folder, summary))
}
