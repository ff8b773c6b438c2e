//! This module holds the command `fit`.

use super::Answer;
use super::arguments::{Changes, Output, Solver};
use super::launch::Launch;
use super::progress::Progress;
use crate::error::Result;
use crate::report;
use crate::study::fit::{FitStudy, Parameter};
use crate::study::sweep::Overrides;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Fit {
    /// The configs to fit, each with measured.peak_loads.
    #[arg(required = true, value_name = "CONFIG")]
    configs: Vec<PathBuf>,
    /// A numeric key and its range, as in material.tensile_strength=2MPa..6MPa. May be repeated.
    #[arg(long, required = true, value_name = "KEY=LOW..HIGH", value_parser = Parameter::parse)]
    parameter: Vec<Parameter>,
    /// Carry the fit into a prediction for this config, whose own tests are not used. May be repeated.
    #[arg(long, value_name = "CONFIG")]
    predict: Vec<PathBuf>,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    pub solver: Solver,
}

pub fn fit(arguments: &Fit, launch: &Launch) -> Result<Answer> {
    let paths = [&arguments.configs[..], &arguments.predict].concat();
    let sources: Vec<_> = paths.iter().map(|path| arguments.changes.to(path)).collect();
    let problem = |specimen: usize, values: &Overrides| {
        let mut problem = sources[specimen].problem(values)?;
        problem.arguments = sources[specimen].arguments(values);
        Ok(problem)
    };
    let folder = arguments.output.folder(&sources[0], "fit");
    let study = FitStudy {
        source: &problem,
        fitted: arguments.configs.len(),
        predicted: arguments.predict.len(),
        parameters: &arguments.parameter,
        executor: &*launch.executor(&arguments.solver)?,
        observer: &Progress::new(),
    };
    let (summary, _held) = study.run(&folder)?;
    let result = report::fit::write(&summary, &paths, &folder)?;
    let fitted = result["config_files"].as_array().into_iter().flatten().filter_map(|file| file.as_str());
    let fitted: String = fitted.map(|file| format!("\nFitted config: {}", folder.join(file).display())).collect();
    Ok(Answer::with_report(&format!("{}{fitted}", report::fit::terminal(&summary)), &folder, result))
}
