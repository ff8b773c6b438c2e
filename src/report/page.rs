//! This module writes `report.html`, one file that needs no network. Its figures are also saved in `plots/`.

use super::picture::{Picture, Shading};
use super::text_summary::{self, Table};
use super::{json, plots, write};
use crate::config::units::FORCE;
use crate::error::{Error, Result};
use crate::mechanics::End;
use crate::problem::Problem;
use crate::store::{Key, Variant};
use crate::study::replays::{replay, side_by_side};
use crate::study::{Example, Summary};
use serde::Serialize;
use std::path::Path;

/// The field is shown on no level with more cells than this, unless the study used it.
const SHOWN_CELLS: usize = 100_000;

#[derive(Serialize)]
pub struct Page {
    pub title: String,
    pub headline: String,
    pub sections: Vec<Section>,
}

#[derive(Default, Serialize)]
pub struct Section {
    pub title: &'static str,
    pub text: String,
    pub listing: Vec<[String; 2]>,
    pub warnings: Vec<String>,
    pub figures: Vec<Figure>,
    pub tables: Vec<Table>,
    pub code: Vec<String>,
}

impl Section {
    pub fn new(title: &'static str, text: impl Into<String>, figures: Vec<Figure>, tables: Vec<Table>) -> Self {
        Self { title, text: text.into(), figures, tables, ..Self::default() }
    }
}

#[derive(Serialize)]
pub struct Figure {
    name: String,
    svg: String,
    caption: String,
}

impl Figure {
    pub fn new(name: impl Into<String>, svg: String, caption: impl Into<String>) -> Self {
        Self { name: name.into(), svg, caption: caption.into() }
    }
}

impl Page {
    pub fn write(&self, folder: &Path) -> Result<()> {
        for figure in self.sections.iter().flat_map(|section| &section.figures) {
            write(&folder.join("plots").join(format!("{}.svg", figure.name)), &figure.svg)?;
        }
        // The name's ending turns on the escaping of every value but the figures, which escape their own text.
        let html = minijinja::Environment::new()
            .render_named_str(
                "page.html",
                include_str!("page.html"),
                minijinja::context! { page => minijinja::value::Serde(self) },
            )
            .map_err(|cause| Error::Failure(format!("the report could not be made: {cause}")))?;
        write(&folder.join("report.html"), html)
    }
}

pub fn write_report(problem: &Problem, summary: &Summary, folder: &Path) -> Result<()> {
    let [means, variances] = plots::convergence(summary);
    let convergence = vec![
        Figure::new("convergence_mean", means.svg()?, "The corrections should shrink as the lattice gets finer."),
        Figure::new(
            "convergence_variance",
            variances.svg()?,
            "The faster their variance falls, the fewer fine samples are needed.",
        ),
    ];
    let cost = Figure::new(
        "cost",
        plots::cost(summary).svg()?,
        "Predicted from this run's variances and costs, with the same finest level.",
    );
    let (cracks, mut curves) = replays(problem, summary)?;
    if !summary.curve.is_empty() {
        let caption = "From all samples, as far as every one was loaded; loading.min_displacement takes it further.";
        curves.push(Figure::new("load_displacement", plots::mean_curve(summary).svg()?, caption));
    }
    let levels_text = "Q is the quantity on a level, and Y its change from the level below for the same realisation. \
                       The mean is the sum of the means of Y. A check above 1 or a kurtosis above 100 casts doubt on a \
                       level. Cost is in bond updates for one sample.";
    let mut sections = vec![
        Section {
            listing: text_summary::findings(summary),
            warnings: summary.warnings.clone(),
            ..Section::new("", "", vec![], vec![text_summary::quantities(summary)])
        },
        Section::new("The specimen", "", vec![specimen(problem, summary)?], vec![]),
        Section::new(
            "The material",
            "One realisation of the field, as successive levels see it.",
            fields(problem, summary)?,
            vec![],
        ),
        Section::new(
            "Cracks",
            "Three of the samples, run again and followed further past their peaks.",
            cracks,
            vec![],
        ),
        Section::new("Load curves", "", curves, vec![]),
        Section::new("Convergence", levels_text, convergence, vec![text_summary::levels(summary)]),
        Section::new("Cost", "", vec![cost], vec![text_summary::predictions(summary)]),
    ];
    if summary.all_failed() {
        let caption = "The share of specimens that fail at or below each load.";
        sections.push(Section::new(
            "Distribution of the failure load",
            text_summary::weibull(summary),
            vec![Figure::new("cdf", plots::cdf(&problem.config, summary).svg()?, caption)],
            vec![text_summary::quantiles(summary)],
        ));
    }
    sections.push(repetition(problem, summary));
    Page { title: summary.name.clone(), headline: text_summary::headline(summary), sections }.write(folder)
}

fn specimen(problem: &Problem, summary: &Summary) -> Result<Figure> {
    let level = problem.level(summary.levels[0].level)?;
    let picture = Picture { body: &level.model.body, part: &problem.config.part, shading: Shading::Specimen };
    Ok(Figure::new(
        "specimen",
        picture.svg(),
        "Loads are orange, supports blue, notches black and gauge points green. Darker cells cannot fail.",
    ))
}

fn fields(problem: &Problem, summary: &Summary) -> Result<Vec<Figure>> {
    let used = |level: usize| summary.levels.iter().any(|used| used.level == level);
    let small = |level: usize| {
        problem.geometry.grid.refined(level).cells() <= SHOWN_CELLS && problem.check_level(level, true).is_ok()
    };
    let figure = |level: usize| {
        let built = problem.level(level)?;
        let input =
            problem.inputs(level, &built, true)?(&Key { sample_level: 0, sample: 0, level, variant: Variant::Plain });
        let (values, (name, unit, mean)) =
            (built.model.field_values(input.0.as_deref()), built.model.materials[0].field_property());
        let picture = Picture {
            body: &built.model.body,
            part: &problem.config.part,
            shading: Shading::Field { values: &values, top: 2.0 * mean, unit },
        };
        Ok(Figure::new(format!("field_level_{level}"), picture.svg(), format!("{name} on level {level}.")))
    };
    // A level that the study did not use may not hold the specimen's features; it is then left out.
    (0..3)
        .filter(|&level| used(level) || small(level))
        .map(|level| (level, figure(level)))
        .filter(|(level, figure)| used(*level) || figure.is_ok())
        .map(|shown| shown.1)
        .collect()
}

/// The cracks of the example samples, and their load curves.
fn replays(problem: &Problem, summary: &Summary) -> Result<(Vec<Figure>, Vec<Figure>)> {
    let run_again = |example: &Example| {
        let Example { level, sample, .. } = *example;
        let built = problem.level(level)?;
        let mut input =
            problem.inputs(level, &built, true)?(&Key { sample_level: level, sample, level, variant: Variant::Plain });
        if let End::PastPeak { stop_load, earliest, latest } = &mut input.1.end {
            *stop_load = stop_load.min(0.25);
            *latest = earliest.max(3.5 * example.displacement_at_peak);
        }
        let replay = replay(&built.model, &input)?;
        let picture =
            Picture { body: &built.model.body, part: &problem.config.part, shading: Shading::Damage(&replay.damage) };
        Ok((picture.svg(), replay.history))
    };
    let mut cracks = Vec::new();
    let mut histories = Vec::new();
    let replayed = side_by_side(&summary.examples, run_again)?;
    for ((example, name), (picture, history)) in summary.examples.iter().zip(plots::EXAMPLES).zip(replayed) {
        let Example { level, sample, peak_load, .. } = *example;
        let verb = if summary.all_failed() { "failed at" } else { "carried up to" };
        let caption =
            format!("A {name} one: sample {sample} of level {level}, which {verb} {}.", FORCE.show(peak_load, 4));
        cracks.push(Figure::new(format!("crack_{name}"), picture, caption));
        histories.push((name, history));
    }
    let chart =
        plots::opening(&problem.config, &histories.iter().map(|(name, history)| (*name, history)).collect::<Vec<_>>());
    Ok((cracks, vec![Figure::new("load_opening", chart.svg()?, "The same three samples.")]))
}

fn repetition(problem: &Problem, summary: &Summary) -> Section {
    let mut spec = problem.config.spec.clone();
    if spec.solver() == crate::config::Solver::Explicit {
        spec.loading.speed = Some(summary.loading_speed).filter(|&speed| speed > 0.0);
    }
    let (first, last) = (&summary.levels[0], &summary.levels[summary.levels.len() - 1]);
    let command = match summary.method.as_str() {
        "rates" => format!("rates study.json --samples {} --max-level {}", first.samples, last.level),
        "mc" => format!("run study.json --method mc --level {}", last.level),
        _ => "run study.json".into(),
    };
    let backend = if summary.backend.contains('+') { "auto" } else { &summary.backend };
    let files = problem.config.files.keys().map(|name| ["Also needs".into(), name.clone()]);
    Section {
        listing: [["Program".into(), format!("perimc {}", summary.version)]]
            .into_iter()
            .chain(text_summary::particulars(summary))
            .chain(files)
            .collect(),
        code: vec![format!("perimc {command} --backend {backend}"), json(&spec.labelled())],
        ..Section::new(
            "To repeat this run",
            "Save the config below as study.json. The same back end on the same machine gives the same digits.",
            vec![],
            vec![],
        )
    }
}
