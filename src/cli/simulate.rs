//! `simulate` runs one sample, and writes its curves, its crack, its stress and its VTK frames.

use super::Answer;
use super::arguments::Simulate;
use super::progress::say;
use crate::config::Load;
use crate::config::units::{FORCE, SPEED, STRESS, TIME};
use crate::error::{Error, Result, refuse};
use crate::mechanics::bars::BarField;
use crate::mechanics::{End, Energies, FailureMode, Model};
use crate::problem::{Frame, Input, Problem, Replay, SLOWDOWN, failure_mode, reinforced_warning};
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
struct FrameWriter<'a> {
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

fn bars_frame_name(step: u64) -> String {
    format!("frames/bars_{step:08}.vtu")
}

impl FrameWriter<'_> {
    fn discard(&mut self, keep: impl Fn(u64) -> bool) {
        let folder = self.folder;
        self.frames
            .extract_if(.., |frame| !keep(frame.0))
            .flat_map(|(step, _)| [frame_name(step), bars_frame_name(step)])
            .for_each(|name| drop(std::fs::remove_file(folder.join(name))));
    }

    fn write(&mut self, frame: &Frame) -> Result<Option<u64>> {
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
        if !frame.fields.bars.is_empty() {
            vtk::bars(&self.model.body, &frame.fields.bars, &self.folder.join(bars_frame_name(frame.step)))?;
        }
        self.frames.push((frame.step, frame.time));
        Ok(Some(self.interval - frame.step / window % self.interval))
    }
}

fn problem(arguments: &Simulate) -> Result<Problem> {
    let mut problem = arguments.job.source.problem(&[])?;
    if let Some(depth) = arguments.depth {
        problem = Problem::new(problem.config.scaled(problem.geometry.size.y, depth)?)?;
    }
    let (loading, driven) = (&problem.config.spec.loading, problem.config.part.loads.iter().any(Load::driven));
    if arguments.softening && loading.duration.is_some() {
        refuse!("--softening has no effect, as loading.duration ends this run. Lengthen that instead");
    } else if arguments.slow && !driven {
        refuse!("--slow has no effect, as no load is driven. Leave it out");
    } else if arguments.coarse && arguments.level == 0 {
        refuse!("--coarse: level 0 has no level below it. Give --level 1 or higher");
    }
    Ok(problem)
}

/// The field and the loading that the arguments ask for.
fn input(arguments: &Simulate, problem: &Problem, level: usize) -> Result<Input> {
    let variant = if arguments.sample.is_some() { Variant::Plain } else { Variant::Uniform };
    let key = Key { sample_level: arguments.level, sample: arguments.sample.unwrap_or(0), level, variant };
    let (factors, drive) = problem.inputs(level, &*problem.level(level)?, arguments.sample.is_some())?(&key);
    let mut drive = drive.slowed(if arguments.slow { SLOWDOWN } else { 1.0 });
    if let (End::PastPeak { stop_load, .. }, true) = (&mut drive.end, arguments.softening) {
        *stop_load = stop_load.min(SOFTENED);
    }
    Ok((factors, drive))
}

pub fn simulate(arguments: &Simulate) -> Result<Answer> {
    let started = Instant::now();
    let job = &arguments.job;
    let problem = problem(arguments)?;
    let level = arguments.level - usize::from(arguments.coarse);
    let random = arguments.sample.is_some();
    problem.check_level(level, random)?;
    let engine = job.solver.engine()?;
    let built = problem.level(level)?;
    let folder = job.output.folder(&job.source, "simulation");
    let model = &built.model;
    problem.expected_cost(level)?;
    let mut warnings = problem.warnings(level..=level, random)?;
    warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
    problem.speed_hint().into_iter().for_each(say);
    let input = input(arguments, &problem, level)?;

    let wanted = arguments.frames.unwrap_or(if job.output.out.is_some() { 20 } else { 0 });
    let windows =
        if input.1.load_steps.is_some() { 0.0 } else { problem.loading_rate()?.expected_time / input.1.window };
    let interval = ((windows / wanted.max(1) as f64).round() as u64).max(1);
    let notched = if wanted > 0 { model.body.particles() } else { 0 };
    let mut writer = FrameWriter {
        model,
        folder: &folder,
        wanted,
        interval,
        strength: model.strengths(input.0.as_deref()),
        notch: (0..notched).map(|particle| model.body.notched_share(particle)).collect(),
        frames: vec![],
        energies: vec![],
    };
    let first = (wanted > 0).then_some(interval);
    let replay = Replay::run_with(&*engine.0, model, &input, first, true, &mut |frame| writer.write(frame))?;
    let seconds = started.elapsed().as_secs_f64();

    // A sample that went wrong is written out too: that is how to see why.
    let bars = replay.near_peak.as_ref().map_or(Vec::new(), |(snapshot, _)| snapshot.bars(model));
    write_files(&problem, &replay, &bars, &writer)?;
    let values = problem.quantities(model, &replay.history);
    let verdict = failure_mode(model, &replay.history, problem.config.spec.loading.duration.is_some());
    let said = warnings.len();
    warnings.extend(report::measured_range_warning(&problem.config, &[&replay.history]));
    warnings.extend(engine.0.notes());
    warnings.extend((replay.retries > 0).then(|| match input.1.load_steps {
        Some(_) => format!("the static solver did not converge, and the sample was redone {} times", replay.retries),
        None => format!("the sample blew up, and its time step was halved {} times", replay.retries),
    }));
    warnings.extend(verdict.err().filter(|_| values.is_ok()).map(String::from));
    warnings.extend(verdict.ok().and_then(|mode| reinforced_warning(model, &replay.history, mode)));
    warnings[said..].iter().for_each(|warning| say(&format!("warning: {warning}")));
    let values = values
        .map_err(|cause| Error::Failure(format!("the sample {cause}. Its history is in {}", folder.display())))?;

    let energies = writer.energies.last().map(|last| last.2).unwrap_or_default();
    let result =
        Simulated { problem: &problem, model, level, replay: &replay, bars, values, mode: verdict.ok(), seconds };
    Ok(Answer { text: result.text(&folder), json: result.json(energies, &warnings) })
}

/// `bars` are at the peak.
fn write_files(problem: &Problem, replay: &Replay, bars: &[BarField], writer: &FrameWriter) -> Result<()> {
    let (model, folder, part) = (writer.model, writer.folder, &problem.config.part);
    let draw = |name: &str, shading: Shading, bars: &[BarField]| {
        let picture = Picture { body: &model.body, part, shading };
        report::write(&folder.join(format!("{name}.svg")), picture.svg_with_bars(bars))?;
        report::write(&folder.join(format!("{name}.png")), picture.png_with_bars(800, bars))
    };
    let gauges: Vec<&str> = part.gauges.iter().map(|gauge| gauge.name.as_str()).collect();
    tables::history(&replay.history, &replay.sample.schedule, &gauges, &folder.join("history.csv"))?;
    tables::energies(&writer.energies, &folder.join("energies.csv"))?;
    draw("crack", Shading::Damage(&replay.damage), &replay.bars)?;
    if let Some((snapshot, _)) = &replay.near_peak {
        let fields = snapshot.assess(model, &replay.sample).0;
        let values: Vec<f64> = fields.principal_stress.iter().map(|&[_, largest]| largest).collect();
        tables::particles(&model.body, &writer.strength, &replay.damage, &values, &folder.join("particles.csv"))?;
        let mean = &model.materials[0].mean;
        let top = 1.25 * model.constants.law.onset(mean) * mean.modulus;
        draw("stress", Shading::Field { values: &values, top, unit: ("MPa", 1e6) }, bars)?;
    }
    report::write(&folder.join("load.svg"), report::load_curve(&problem.config, &replay.history)?)?;
    if !bars.is_empty() {
        tables::bars(&model.body, bars, &folder.join("bars.csv"))?;
    }
    if writer.wanted > 0 && !bars.is_empty() {
        vtk::series(writer.frames.iter().map(|&(step, time)| (time, bars_frame_name(step))), &folder.join("bars.pvd"))?;
    }
    if writer.wanted > 0 {
        vtk::series(writer.frames.iter().map(|&(step, time)| (time, frame_name(step))), &folder.join("frames.pvd"))?;
    }
    Ok(())
}

/// The result of a sample that has run to its end.
struct Simulated<'a> {
    problem: &'a Problem,
    model: &'a Model,
    level: usize,
    replay: &'a Replay,
    /// At the peak.
    bars: Vec<BarField>,
    /// In the order of the config's quantities.
    values: Vec<f64>,
    mode: Option<FailureMode>,
    seconds: f64,
}

impl Simulated<'_> {
    fn is_static(&self) -> bool {
        self.replay.sample.schedule.drive.load_steps.is_some()
    }

    /// The failure load as the stress that the preset's standard defines.
    fn nominal_strength(&self) -> Option<f64> {
        self.mode.and(self.problem.config.spec.standard_strength_per_load()).map(|per_load| per_load * self.values[0])
    }

    /// The largest stress at the peak in the bars of each entry of the config's reinforcement.
    fn steel_stresses(&self) -> Vec<f64> {
        let mut stresses = vec![0.0; self.problem.config.spec.reinforcement.len()];
        for (bar, field) in self.model.body.bars.iter().zip(&self.bars) {
            stresses[bar.line.entry] = field.largest_stress().max(stresses[bar.line.entry]);
        }
        stresses
    }

    /// The index of each support among the loads, and the force that it puts on the body at the peak.
    fn reactions(&self) -> impl Iterator<Item = (usize, &[f64])> {
        let loads = self.problem.config.part.loads.iter().zip(&self.replay.history.reactions).enumerate();
        let supports = loads.filter(|(_, (load, _))| !load.driven() && !load.timed());
        supports.map(|(index, (_, force))| (index, &force.as_slice()[..self.model.body.grid.dimension]))
    }

    fn text(&self, folder: &Path) -> String {
        let (history, schedule, body) = (&self.replay.history, &self.replay.sample.schedule, &self.model.body);
        let names = self.problem.config.quantities();
        let row = |((name, kind), &value): (&(&str, &crate::config::units::Kind), &f64)| {
            [text_summary::title(name), kind.show(value, 5)]
        };
        let mut rows: Vec<[String; 2]> = names.iter().zip(&self.values).map(row).collect();
        match self.mode {
            None => rows[0] = ["largest load".into(), format!("{}, which is no strength", rows[0][1])],
            Some(FailureMode::Crushing) => {
                rows[0][1] += ", where a zone reached f_c (a stress check; crushing is not simulated)"
            }
            Some(FailureMode::Yield) => rows[0][1] += ", where a bar yields",
            Some(FailureMode::Fracture) if self.model.fails_at_first_crack => {
                rows[0][1] += ", at the first crack, as the standards assume"
            }
            Some(FailureMode::Fracture) => {}
        }
        rows.extend(self.nominal_strength().map(|stress| ["nominal strength".into(), STRESS.show(stress, 4)]));
        let steel =
            |(entry, stress)| [format!("stress in reinforcement {entry}"), format!("up to {}", STRESS.show(stress, 3))];
        rows.extend(self.steel_stresses().into_iter().enumerate().map(steel));
        if let Some(load) = history.first_crack_load {
            let caveat = if body.cuts.is_empty() { "" } else { " (at a notch's tip this depends on the lattice)" };
            rows.push(["first crack".into(), format!("{}{caveat}", FORCE.show(load, 4))]);
        }
        let reaction = |(index, force): (usize, &[f64])| {
            let parts: Vec<String> = force
                .iter()
                .map(|&part| FORCE.show(if part.abs() < 1e-4 * self.values[0].abs() { 0.0 } else { part }, 4))
                .zip(["x", "y", "z"])
                .map(|(part, axis)| format!("{part} along {axis}"))
                .collect();
            [format!("reaction of load {index}"), parts.join(", ")]
        };
        rows.extend(self.reactions().map(reaction));
        let steps = if self.is_static() {
            format!("{} static load steps and {} sweeps", history.steps, history.sweeps())
        } else {
            format!("{} of {}", history.steps, TIME.show(schedule.time_step, 3))
        };
        rows.extend([
            ["lattice".into(), format!("level {}: {} particles, {} bonds", self.level, body.particles(), body.bonds)],
            ["steps".into(), format!("{steps}, in {} s on {}", figures(self.seconds, 3), history.backend)],
            ["files".into(), folder.display().to_string()],
        ]);
        let speed = schedule.drive.speed;
        rows.extend((speed > 0.0 && !self.is_static()).then(|| ["loading speed".into(), SPEED.show(speed, 3)]));
        format!("{}\n{}", report::printable(self.problem.config.name()), text_summary::listing(&rows))
    }

    fn json(&self, energies: Energies, warnings: &[String]) -> serde_json::Value {
        let (history, schedule, body) = (&self.replay.history, &self.replay.sample.schedule, &self.model.body);
        let gauges = self.problem.config.part.gauges.iter().zip(&self.values[3..]);
        let gauges: serde_json::Map<_, _> = gauges.map(|(gauge, value)| (gauge.name.clone(), json!(value))).collect();
        let reactions: Vec<_> = self.reactions().map(|(load, force)| json!({ "load": load, "force": force })).collect();
        let in_time = |value: f64| if self.is_static() { 0.0 } else { value };
        json!({
            "peak_load": self.values[0],
            "failed": self.mode.is_some(),
            "failure_mode": self.mode,
            "first_crack_load": history.first_crack_load,
            "yield_load": history.yield_load(),
            "load_factor": self.model.boundary.reference_load().map(|reference| self.values[0] / reference),
            "nominal_strength": self.nominal_strength(),
            "steel_stresses": self.steel_stresses(),
            "displacement_at_peak": self.values[1],
            "work": self.values[2],
            "gauges": gauges,
            "reactions": reactions,
            "energies": { "kinetic": energies.kinetic, "strain": energies.strain, "fracture": energies.fracture },
            "level": self.level,
            "spacing": body.grid.spacing,
            "particles": body.particles(),
            "bonds": body.bonds,
            "solver": if self.is_static() { "static" } else { "explicit" },
            "steps": history.steps,
            "sweeps": history.sweeps(),
            "time_step": in_time(schedule.time_step),
            "bond_updates": history.sweeps() * body.bonds as u64,
            "loading_speed": in_time(schedule.drive.speed),
            "backend": history.backend,
            "seconds": self.seconds,
            "warnings": warnings,
        })
    }
}
