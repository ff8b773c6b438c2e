//! This module holds the commands `run`, `rates`, `sweep` and `report`.

use super::Answer;
use super::arguments::{self, Job};
use super::launch::Launch;
use super::progress::{Progress, say};
use crate::cluster::Executor;
use crate::error::{Result, refuse};
use crate::problem::Problem;
use crate::report::{self, text_summary};
use crate::study::sweep::{self, CaseResult, Sweep};
use crate::study::{Folder, Method, Study, Summary};
use std::path::Path;
use std::time::Instant;

fn complete(
    problem: &mut Problem,
    method: Method,
    with_uniform: bool,
    executor: &dyn Executor,
    folder: &Path,
) -> Result<Summary> {
    let observer = &Progress::new();
    let finished = Study { method, with_uniform, executor, observer }.run(problem, folder)?;
    report::write_study(&finished, folder)?;
    Ok(finished.summary)
}

fn answer(summary: &Summary, folder: &Path) -> Answer {
    Answer::with_report(&text_summary::terminal(summary), folder, summary)
}

fn study(job: &Job, mut problem: Problem, method: Method, launch: &Launch) -> Result<Answer> {
    let folder = job.output.folder(&job.source, "");
    Study::settings(method, &problem)?;
    problem.speed_hint().into_iter().for_each(say);
    Ok(answer(&complete(&mut problem, method, false, &*launch.executor(&job.solver)?, &folder)?, &folder))
}

pub fn run(run: &arguments::Run, launch: &Launch) -> Result<Answer> {
    let method = match (run.method, run.level) {
        (arguments::Method::Mc, level) => Method::Plain { level },
        (arguments::Method::Mlmc, None) => Method::Multilevel,
        (arguments::Method::Mlmc, Some(level)) => {
            refuse!("--level goes with --method mc. To cap the levels, use --set estimator.max_level={level}")
        }
    };
    let budget = run.budget.iter().flat_map(|budget| {
        [("estimator.budget".into(), budget.clone()), ("estimator.sampling_tolerance".into(), "null".into())]
    });
    study(&run.job, run.job.source.problem(&budget.collect::<Vec<_>>())?, method, launch)
}

pub fn rates(rates: &arguments::Rates, launch: &Launch) -> Result<Answer> {
    let levels = rates
        .max_level
        .iter()
        .flat_map(|level| ["min", "max"].map(|end| (format!("estimator.{end}_level"), level.to_string())));
    study(
        &rates.job,
        rates.job.source.problem(&levels.collect::<Vec<_>>())?,
        Method::Rates { samples: rates.samples },
        launch,
    )
}

pub fn report(folder: &Path) -> Result<Answer> {
    let holds = |name: &&str| folder.join(format!("{name}.json")).is_file();
    let holds_run = ["result", "rates"].iter().any(holds);
    if let Some(command) = ["tail", "fit"].into_iter().find(holds).filter(|_| !holds_run) {
        refuse!("{} was written by `perimc {command}`. Run that again, which reuses every sample", folder.display());
    }
    if holds(&"sweep") && !holds_run {
        return sweep_report(folder);
    }
    let (_held, problem, mut summary) = Folder::reopen(folder)?;
    summary.complete();
    report::write_report(&problem, &summary, folder)?;
    Ok(answer(&summary, folder))
}

/// Writes the report of a sweep again, and those of its cases.
fn sweep_report(folder: &Path) -> Result<Answer> {
    let mut first = None;
    let sweep = Sweep::reopen(folder, |problem, summary, own| {
        first.get_or_insert_with(|| (problem.config.clone(), summary.version.clone()));
        report::write_report(problem, summary, own)
    })?;
    let Some((config, version)) = first else {
        refuse!("the sweep in {} lists no cases. Run it again, which reuses every sample", folder.display());
    };
    report::sweep::write_report(&sweep, &config, &version, folder)?;
    Ok(sweep_answer(sweep, folder))
}

fn sweep_answer(sweep: Sweep, folder: &Path) -> Answer {
    let cases = report::sweep::cases(&sweep).text();
    let fits = text_summary::listing(&report::sweep::fits(&sweep));
    Answer::with_report(&format!("{cases}\n{fits}"), folder, sweep)
}

pub fn sweep(arguments: &arguments::Sweep, launch: &Launch) -> Result<Answer> {
    let started = Instant::now();
    let Job { source, output, solver } = &arguments.job;
    let folder = output.folder(source, "sweep");
    let sized = !arguments.depths.is_empty();
    let mut cases = sweep::cases(&|values| source.config(values), &arguments.depths, &arguments.vary)?;
    for case in &cases {
        Study::settings(Method::Multilevel, &case.problem).map_err(|error| error.within(&case.name))?;
    }
    let config = source.config(&cases[0].values)?;
    let count = cases.len();
    let first = cases[0].problem.config.clone();
    let (quantity, kind) = config.quantities()[config.quantity()?];
    if cases.iter().any(|case| case.problem.config.spec.estimator.quantity != config.spec.estimator.quantity) {
        refuse!("--vary: the cases must share estimator.quantity. Every case's result.json has all of the quantities");
    }
    let mut sweep = Sweep {
        format: 1,
        name: config.name().into(),
        quantity: quantity.into(),
        unit: kind.si().into(),
        cases: vec![],
        fits: vec![],
        seconds: 0.0,
    };
    let executor = launch.executor(solver)?;
    for (number, mut case) in (1..).zip(cases.drain(..)) {
        say(&format!("case {number} of {count}: {}", case.name));
        let own = folder.join(&case.folder);
        case.problem.arguments = if sized {
            format!("{} --depth {}m", source.arguments(&case.values), case.depth())
        } else {
            source.arguments(&case.values)
        };
        let summary = complete(&mut case.problem, Method::Multilevel, sized, &*executor, &own)
            .map_err(|error| error.within(&case.name))?;
        sweep.cases.push(CaseResult::new(&case, &summary));
    }
    sweep.fit();
    sweep.seconds = started.elapsed().as_secs_f64();
    report::sweep::write(&sweep, &first, &folder)?;
    Ok(sweep_answer(sweep, &folder))
}
