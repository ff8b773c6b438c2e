//! `simulate`: one sample, with its curves, its crack and its VTK frames.

use super::Answer;
use super::arguments::Simulate;
use super::progress::say;
use crate::config::units::{SPEED, TIME};
use crate::error::{Error, Result, refuse};
use crate::mechanics::{End, Energies, Model};
use crate::problem::{Frame, Problem, Replay, SLOWDOWN};
use crate::report::picture::{Picture, Shading};
use crate::report::{self, tables, text_summary, vtk};
use crate::store::{Key, Variant};
use crate::text::figures;
use serde_json::json;
use std::path::Path;
use std::time::Instant;

/// `--softening` goes down to this share of the peak.
const SOFTENED: f64 = 0.05;

/// Keeps between `wanted` and twice as many evenly spaced frames of a run whose length is not known beforehand.
struct Film<'a> {
    model: &'a Model,
    folder: &'a Path,
    wanted: usize,
    /// In windows.
    interval: u64,
    strength: Vec<f64>,
    notch: Vec<f64>,
    /// The step and time of each frame on disk.
    frames: Vec<(u64, f64)>,
    energies: Vec<(f64, f64, Energies)>,
}

fn frame_name(step: u64) -> String {
    format!("frames/step_{step:08}.vtu")
}

impl Film<'_> {
    fn discard(&mut self, keep: impl Fn(u64) -> bool) {
        let folder = self.folder;
        self.frames
            .extract_if(.., |frame| !keep(frame.0))
            .for_each(|frame| drop(std::fs::remove_file(folder.join(frame_name(frame.0)))));
    }

    fn shoot(&mut self, frame: &Frame) -> Result<Option<u64>> {
        if self.energies.last().is_some_and(|last| last.0 >= frame.time) {
            // The sample has started again.
            self.discard(|_| false);
            self.energies.clear();
        }
        self.energies.push((frame.time, frame.work, frame.energies));
        if self.wanted == 0 {
            return Ok(None);
        }
        let window = frame.sample.schedule.window_steps;
        if self.frames.len() >= 2 * self.wanted {
            self.interval *= 2;
            let spacing = self.interval * window;
            self.discard(|step| step % spacing == 0);
        }
        vtk::frame(&self.model.body, frame, &self.strength, &self.notch, &self.folder.join(frame_name(frame.step)))?;
        self.frames.push((frame.step, frame.time));
        Ok(Some(self.interval - frame.step / window % self.interval))
    }
}

fn problem(arguments: &Simulate) -> Result<Problem> {
    let mut problem = arguments.job.source.problem(&[])?;
    if let Some(depth) = arguments.depth {
        problem = Problem::new(problem.config.scaled(problem.geometry.size.y, depth)?)?;
    }
    let (loading, driven) =
        (&problem.config.spec.loading, problem.config.part.loads.iter().any(crate::config::Load::driven));
    if arguments.softening && loading.duration.is_some() {
        refuse!("--softening has no effect, as loading.duration ends this run. Lengthen that instead");
    } else if arguments.slow && !driven {
        refuse!("--slow has no effect, as no load is driven. Leave it out");
    } else if arguments.coarse && arguments.level == 0 {
        refuse!("--coarse: level 0 has no level below it. Give --level 1 or higher");
    }
    Ok(problem)
}

pub fn simulate(arguments: &Simulate) -> Result<Answer> {
    let (started, job, problem) = (Instant::now(), &arguments.job, problem(arguments)?);
    let (level, random) = (arguments.level - usize::from(arguments.coarse), arguments.sample.is_some());
    problem.check_level(level, random)?;
    let (engine, built, folder) =
        (job.solver.engine()?, problem.level(level)?, job.output.folder(&job.source, "simulation"));
    let (model, body) = (&built.model, &built.model.body);
    problem.expected_cost(level)?;
    problem.warnings(level..=level, random)?.iter().for_each(|warning| say(&format!("warning: {warning}")));
    let variant = if random { Variant::Plain } else { Variant::Uniform };
    let mut input = problem.inputs(level, &built, random)?(&Key {
        sample_level: arguments.level,
        sample: arguments.sample.unwrap_or(0),
        level,
        variant,
    });
    input.1 = input.1.slowed(if arguments.slow { SLOWDOWN } else { 1.0 });
    if let (End::PastPeak { stop_load, .. }, true) = (&mut input.1.end, arguments.softening) {
        *stop_load = stop_load.min(SOFTENED);
    }

    let wanted = arguments.frames.unwrap_or(if job.output.out.is_some() { 20 } else { 0 });
    let interval =
        ((problem.loading_rate()?.expected_time / input.1.window / wanted.max(1) as f64).round() as u64).max(1);
    let notch =
        (0..if wanted > 0 { body.particles() } else { 0 }).map(|particle| body.notched_share(particle)).collect();
    let mut film = Film {
        model,
        folder: &folder,
        wanted,
        interval,
        strength: model.strengths(input.0.as_deref()),
        notch,
        frames: vec![],
        energies: vec![],
    };
    let replay =
        Replay::run(&*engine.0, model, &input, (wanted > 0).then_some(interval), &mut |frame| film.shoot(frame))?;
    let (seconds, history, schedule) = (started.elapsed().as_secs_f64(), &replay.history, &replay.sample.schedule);
    engine.0.notes().iter().for_each(|note| say(&format!("warning: {note}")));
    if replay.retries > 0 {
        say(&format!("warning: the sample blew up, and its time step was halved {} times", replay.retries));
    }

    // A failed sample is written out too: that is how to see what went wrong.
    let names = problem.config.quantities();
    let gauges: Vec<&str> = problem.config.part.gauges.iter().map(|gauge| gauge.name.as_str()).collect();
    let picture = Picture { body, part: &problem.config.part, shading: Shading::Damage(&replay.damage) };
    tables::history(history, schedule, &gauges, &folder.join("history.csv"))?;
    tables::energies(&film.energies, &folder.join("energies.csv"))?;
    report::write(&folder.join("crack.svg"), picture.svg())?;
    report::write(&folder.join("crack.png"), picture.png(800))?;
    report::write(&folder.join("load.svg"), report::load_curve(&problem.config, history)?)?;
    if wanted > 0 {
        vtk::series(film.frames.iter().map(|&(step, time)| (time, frame_name(step))), &folder.join("frames.pvd"))?;
    }
    let values = problem
        .quantities(history)
        .map_err(|cause| Error::Failure(format!("the sample {cause}. Its history is in {}", folder.display())))?;

    let mut rows: Vec<[String; 2]> = names
        .iter()
        .zip(&values)
        .map(|((name, kind), &value)| [text_summary::title(name), kind.show(value, 5)])
        .collect();
    rows.extend([
        ["lattice".into(), format!("level {level}: {} particles, {} bonds", body.particles(), body.bonds)],
        [
            "steps".into(),
            format!(
                "{} of {}, in {} s on {}",
                history.steps,
                TIME.show(schedule.time_step, 3),
                figures(seconds, 3),
                history.backend
            ),
        ],
        ["files".into(), folder.display().to_string()],
    ]);
    rows.extend((input.1.speed > 0.0).then(|| ["loading speed".into(), SPEED.show(input.1.speed, 3)]));
    let energies = film.energies.last().map(|last| last.2).unwrap_or_default();
    let json = json!({
        "peak_load": values[0],
        "displacement_at_peak": values[1],
        "work": values[2],
        "gauges": gauges.iter().zip(&values[3..]).map(|(name, value)| (name.to_string(), json!(value))).collect::<serde_json::Map<_, _>>(),
        "energies": { "kinetic": energies.kinetic, "strain": energies.strain, "fracture": energies.fracture },
        "level": level,
        "spacing": body.grid.spacing,
        "particles": body.particles(),
        "bonds": body.bonds,
        "steps": history.steps,
        "time_step": schedule.time_step,
        "bond_updates": history.steps * body.bonds as u64,
        "loading_speed": input.1.speed,
        "backend": history.backend,
        "seconds": seconds,
    });
    Ok(Answer { text: format!("{}\n{}", report::printable(problem.config.name()), text_summary::listing(&rows)), json })
}
