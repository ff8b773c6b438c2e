//! Steps a slow test through its equilibria: it chooses each load step, shortens those that may hold the peak, and ends
//! the sample.

use super::loads::StaticLoads;
use super::minimiser::Minimiser;
use super::{Preconditioner, Survey, Sweeper};
use crate::error::Result;
use crate::mechanics::{End, History, LoadSteps, Model, Record, Sample, Simulation, Snapshot, Status};
use crate::{faults, interrupt};
use rand::{RngExt, SeedableRng};

/// An equilibrium is found once r.Mr is below the square of this times the load times the displacement.
pub const TOLERANCE: f64 = 3e-4;
/// A step that may hold the peak is redone, `SHORTENING` times shorter, if its load falls short of the predicted one by
/// more than this share. One that still gains half of the predicted rise may fall short by twice as much.
pub const BEND: f64 = 0.01;
pub const SHORTENING: f64 = 2.5;
/// No step is redone once it is below this share of the usual one.
const SHORTEST_STEP: f64 = 1e-4;
/// A step may hold the peak if its predicted load exceeds the peak so far by this share.
pub const HIDDEN_PEAK: f64 = 0.003;
/// A step whose load falls short by this share has jumped over a snap-back.
pub const JUMP: f64 = 0.05;
/// So has one that falls short by more than `BEND`, and falls this many times as steeply as the body would unload.
pub const JUMP_SLOPE: f64 = 5.0;
/// The size of the random motion that tests a branch's stability, as a share of the displacements' energy norm.
pub const DISTURBANCE: f64 = 3e-3;
/// In an even material cracks can grow side by side on a branch that is only just unstable. Its test takes a motion
/// that is this many times larger, and a tolerance that is this many times tighter.
pub const EVEN_DISTURBANCE: f64 = 10.0;
pub const EVEN_CAUTION: f64 = 6.0;
/// A material is even if its strongest place is less than this many times as strong as its weakest.
const EVEN_RANGE: f64 = 1.1;
/// The constant loads are applied in this many steps.
pub const PRELOAD_STEPS: u32 = 4;
/// The search for bonds that may soften is repeated after this many iterations, so that a running crack is followed.
pub const SURVEY_INTERVAL: u32 = 12;
/// A load step that needs more iterations than this has not converged.
pub const MOST_ITERATIONS: u32 = 20_000;
/// The rounding error of a displacement in f32, as a share of it.
pub const ROUNDING: f64 = 3e-8;

/// A step aims to take a bar no further than this share of its yield strength, and is redone if it goes past the second
/// share, unless it is already shorter than the third share of the usual one.
pub const YIELD_AIM: f64 = 1.001;
pub const YIELD_OVERSHOOT: f64 = 1.005;
pub const SHORTEST_YIELD_STEP: f64 = 0.01;

/// A body that has sagged under its weight is first touched by a step no longer than this share of the usual one, since
/// little more load may break it.
pub const CONTACT_STEP: f64 = 0.02;
/// A body whose particles have moved by this share of its size, as a root mean square, has no equilibrium: its constant
/// loads are carrying it off.
pub const RUNAWAY: f64 = 0.1;

/// How the search for one equilibrium ended.
enum Search {
    Converged {
        load: f64,
        crushed: bool,
    },
    /// The load fell so far below the lowest that is allowed that the search was not worth finishing.
    Fell,
    /// The body gave way under its constant loads.
    Collapsed,
    Diverged,
}

/// One sample under the static solver. A step of its history is a load step.
pub struct StaticSimulation<'a, B: Sweeper> {
    model: &'a Model,
    preconditioner: &'a Preconditioner,
    settings: LoadSteps,
    end: End,
    minimiser: Minimiser<'a, B>,
    /// The displacements at the last equilibrium, and their change and the load's for a unit of further travel.
    settled: B::Vector,
    tangent: B::Vector,
    stiffness: f64,
    /// The same for the bars' largest utilisation.
    steel_rate: f64,
    /// The readings at the last equilibrium, and each actuator's force and displacement there.
    last: Record,
    actuators: Vec<[f64; 2]>,
    /// The next step's length.
    step: f64,
    /// The largest sum so far of the loads times their displacements. Tolerances are shares of it.
    energy: f64,
    /// The stiffness of a particle. It turns rounding errors into an energy.
    lattice_stiffness: f64,
    is_even: bool,
    cracked: bool,
    has_collapsed: bool,
    history: History,
}

/// Whether the field changes every particle's material by much the same factor, and nothing else sets cracks apart.
/// Bars do, as each crack relieves the concrete beside it.
pub fn is_even(model: &Model, sample: &Sample) -> bool {
    let breakable =
        sample.properties.iter().enumerate().take(model.body.particles()).filter(|own| !own.1.is_unbreakable());
    let law = &model.constants.law;
    let ratios = breakable.map(|(particle, own)| law.onset(own) / law.onset(&model.material(particle).mean));
    let (least, most) = ratios.fold((f64::INFINITY, 0.0), |(least, most), ratio| (ratio.min(least), ratio.max(most)));
    most < EVEN_RANGE * least && model.boundary.bars.is_empty()
}

impl<'a, B: Sweeper> StaticSimulation<'a, B> {
    pub fn new(model: &'a Model, sample: &Sample, sweeper: B, backend: &'static str) -> Result<Self> {
        let preconditioner = model.preconditioner()?;
        let drive = sample.schedule.drive;
        let settings = drive.load_steps.expect("a static sample has load steps");
        let flexibility = preconditioner.flexibilities.iter().copied().find(|&own| own > 0.0).unwrap_or(1.0);
        let loads = StaticLoads::new(model, preconditioner, &sweeper);
        Ok(Self {
            model,
            preconditioner,
            settings,
            end: drive.end,
            settled: sweeper.zeros(),
            tangent: sweeper.zeros(),
            stiffness: 0.0,
            steel_rate: 0.0,
            actuators: loads.forces_and_displacements(),
            minimiser: Minimiser::new(sweeper, loads),
            last: Record::default(),
            step: settings.length / settings.refinement.sqrt(),
            energy: 0.0,
            lattice_stiffness: 2.0 / flexibility,
            is_even: is_even(model, sample),
            cracked: false,
            has_collapsed: false,
            history: History::new(backend),
        })
    }

    fn dot(&self, a: &B::Vector, b: &B::Vector) -> f64 {
        let mut product = [0.0];
        self.minimiser.sweeper.dots(a, &[b], &mut product);
        product[0]
    }

    fn is_cracking(&self) -> bool {
        self.cracked || self.history.first_crack_load.is_some()
    }

    fn present_energy(&self) -> f64 {
        let pairs = self.minimiser.loads.forces_and_displacements();
        pairs.iter().map(|[force, displacement]| (force * displacement).abs()).sum()
    }

    /// The load, less the error that the residual causes to first order.
    fn corrected_load(&self) -> f64 {
        match self.minimiser.loads.load() {
            // A bearing that a dead load has moved the body away from carries nothing.
            0.0 => 0.0,
            load => load - self.dot(&self.minimiser.residual, &self.tangent),
        }
    }

    fn has_run_away(&self) -> bool {
        let (body, displacements) = (&self.model.body, &self.minimiser.displacements);
        let size = (0..3).map(|axis| body.grid.extent(axis)).fold(0.0, f64::max);
        let most = (RUNAWAY * size + self.last.displacement).powi(2) * self.model.system.particles() as f64;
        self.dot(displacements, displacements) > most
    }

    /// Iterates from the present displacements to an equilibrium. Bonds soften only if `softens` holds.
    fn search(&mut self, softens: bool, lowest_load: f64) -> Result<Search> {
        let caution = if self.is_even && self.is_cracking() { EVEN_CAUTION } else { 1.0 };
        let tolerance = (TOLERANCE / self.settings.refinement.max(caution)).powi(2);
        self.minimiser.restart();
        let displacements = &self.minimiser.displacements;
        let noise = 4.0 * ROUNDING * ROUNDING * self.lattice_stiffness * self.dot(displacements, displacements);
        let mut energy = self.energy;
        let may_collapse = softens && self.minimiser.loads.has_preload();
        for iteration in 1..=MOST_ITERATIONS {
            interrupt::check()?;
            if !softens || self.history.steps == 0 || !self.cracked && iteration < 4 {
                energy = self.energy.max(self.present_energy());
            }
            let misfit = self.minimiser.misfit;
            let converged = misfit <= tolerance * energy + noise;
            if may_collapse && self.has_run_away() {
                return Ok(Search::Collapsed);
            }
            if !misfit.is_finite() {
                break;
            }
            // The misfit bounds the error of the load, so a load that is far too low is known to be so early.
            let margin = 3.0 * (misfit / energy).sqrt() * lowest_load.abs();
            if self.minimiser.loads.load() < lowest_load - margin && self.corrected_load() < lowest_load - margin {
                return Ok(Search::Fell);
            }
            let mut survey = Survey::default();
            if softens && (converged || iteration.is_multiple_of(SURVEY_INTERVAL)) {
                survey = self.minimiser.sweeper.survey(&self.minimiser.displacements, false);
            }
            if survey.widened {
                self.minimiser.restart();
            }
            if converged && self.minimiser.misfit <= tolerance * energy + noise {
                return Ok(Search::Converged { load: self.corrected_load(), crushed: survey.crushed });
            }
            self.minimiser.iterate();
        }
        Ok(Search::Diverged)
    }

    /// Sets the displacements to those that the last equilibrium and its tangent predict for a step.
    fn predict(&mut self, step: f64) {
        let Minimiser { sweeper, loads, displacements, .. } = &mut self.minimiser;
        sweeper.combine(displacements, &[(1.0, &self.settled), (step, &self.tangent)]);
        loads.set(1.0, self.last.displacement + step);
        loads.impose(sweeper, displacements);
    }

    /// Adds a small random motion to the displacements. A minimiser that starts exactly on a symmetric branch would
    /// stay on it even where it is unstable. From here it returns only to a branch that is stable.
    fn disturb(&mut self) {
        let scales = &self.preconditioner.coarse_scales;
        let share = DISTURBANCE * if self.is_even { EVEN_DISTURBANCE } else { 1.0 };
        let size = share * (12.0 * self.energy / scales.len() as f64).sqrt();
        let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(self.history.steps);
        let coarse: Vec<f64> = scales.iter().map(|scale| size * scale * (random.random::<f64>() - 0.5)).collect();
        let Minimiser { sweeper, loads, displacements, residual, .. } = &mut self.minimiser;
        let mut start = sweeper.zeros();
        loads.precondition(sweeper, &start, &coarse, residual);
        std::mem::swap(&mut start, displacements);
        sweeper.combine(displacements, &[(1.0, &start), (1.0, residual)]);
    }

    /// Takes the present state as an equilibrium of the test, and its damage as done.
    fn commit(&mut self, load: f64) {
        let loads = &self.minimiser.loads;
        let actuators = loads.forces_and_displacements();
        let trapezoid = |(now, before): (&[f64; 2], &[f64; 2])| 0.5 * (now[0] + before[0]) * (now[1] - before[1]);
        let work = self.last.work + actuators.iter().zip(&self.actuators).map(trapezoid).sum::<f64>();
        self.last = Record { load, work, ..loads.record() };
        self.actuators = actuators;
        self.energy = self.energy.max(self.present_energy());
        self.cracked |= self.minimiser.sweeper.commit(&self.minimiser.displacements) || self.last.steel.is_pulling_out;
        self.settled.clone_from(&self.minimiser.displacements);
    }

    /// Applies the constant loads, and finds the tangent at the start of the test. Gives the sample's status after
    /// that.
    fn begin(&mut self) -> Result<Status> {
        for stage in 1..=if self.minimiser.loads.has_preload() { PRELOAD_STEPS } else { 0 } {
            let Minimiser { sweeper, loads, displacements, .. } = &mut self.minimiser;
            sweeper.combine(displacements, &[(f64::from(stage) / f64::from((stage - 1).max(1)), &self.settled)]);
            loads.set(f64::from(stage) / f64::from(PRELOAD_STEPS), 0.0);
            loads.impose(sweeper, displacements);
            sweeper.survey(displacements, true);
            match self.search(true, f64::NEG_INFINITY)? {
                Search::Converged { load, crushed: false } if self.minimiser.loads.steel_utilisation() < 1.0 => {
                    self.commit(load)
                }
                Search::Diverged if self.settings.refinement == 1.0 => return Ok(Status::Unstable),
                // The body collapses or is crushed, a bar yields, or there is no equilibrium even on a second try. It
                // ends with no driven load at all.
                _ => {
                    self.history.records.push(Record::default());
                    return Ok(Status::Finished);
                }
            }
        }
        self.minimiser.loads.start_test();
        self.predict(self.step);
        let Search::Converged { .. } = self.search(false, f64::NEG_INFINITY)? else { return Ok(Status::Unstable) };
        self.take_secant(self.step, None);
        Ok(Status::Running)
    }

    /// Takes the tangent from the last equilibrium to the present state, whose load is `load` or else follows from it.
    fn take_secant(&mut self, step: f64, load: Option<f64>) {
        let terms = [(1.0 / step, &self.minimiser.displacements), (-1.0 / step, &self.settled)];
        self.minimiser.sweeper.combine(&mut self.tangent, &terms);
        self.stiffness = (load.unwrap_or_else(|| self.corrected_load()) - self.last.load) / step;
        self.steel_rate = (self.minimiser.loads.steel_utilisation() - self.last.steel.utilisation) / step;
    }

    /// The load within the coming step at which the first crack forms. Up to there the prediction is exact.
    fn first_crack_load(&mut self, step: f64, utilisation: f64) -> f64 {
        if !self.minimiser.loads.has_preload() {
            return (self.last.load + self.stiffness * step) / utilisation;
        }
        let (mut intact, mut cracked) = (0.0, step);
        for _ in 0..8 {
            let middle = 0.5 * (intact + cracked);
            self.predict(middle);
            let survey = self.minimiser.sweeper.survey(&self.minimiser.displacements, true);
            *(if survey.utilisation >= 1.0 { &mut cracked } else { &mut intact }) = middle;
        }
        self.predict(step);
        self.minimiser.sweeper.survey(&self.minimiser.displacements, true);
        self.last.load + self.stiffness * cracked
    }

    /// Takes one load step, after as many tries as it needs. Says whether it could.
    fn take_step(&mut self, latest: f64) -> Result<bool> {
        let bend = BEND / self.settings.refinement;
        let peak = if self.history.records.is_empty() { self.last.load } else { self.history.at_peak().load };
        let longest = self.settings.length.max(self.last.displacement / 8.0) / self.settings.refinement.sqrt();
        if let End::PastPeak { stop_load, earliest, .. } = self.end
            && self.stiffness < 0.0
            && self.last.displacement >= earliest
        {
            // The last step ends just past the load at which the sample stops, so that the work is that of the test.
            let to_stop = (0.995 * stop_load * peak - self.last.load) / self.stiffness;
            self.step = self.step.min((1.1 * to_stop).max(0.1 * longest));
        }
        if self.steel_rate > 0.0 {
            let to_yield = (YIELD_AIM - self.last.steel.utilisation) / self.steel_rate;
            self.step = self.step.min(to_yield.max(SHORTEST_YIELD_STEP * longest));
        }
        loop {
            let step = self.step.min(latest - self.last.displacement);
            let predicted = self.last.load + self.stiffness * step;
            // Under a dead load the driven one may be near zero, and is then no scale for the others.
            let scale =
                predicted.abs().max(peak.abs()).max(0.1 * self.energy / longest.max(self.last.displacement + step));
            // The curve bends downwards, so a peak within the step would lie below the line that predicts it.
            let may_hold_peak =
                predicted - peak > HIDDEN_PEAK / self.settings.refinement * scale && step > SHORTEST_STEP * longest;
            let lowest = predicted - (bend * scale).max((0.5 * (predicted - self.last.load)).min(2.0 * bend * scale));
            let lowest = if may_hold_peak { lowest } else { f64::NEG_INFINITY };
            self.predict(step);
            let survey = self.minimiser.sweeper.survey(&self.minimiser.displacements, true);
            if survey.utilisation >= 1.0 && self.history.first_crack_load.is_none() {
                self.history.first_crack_load = Some(self.first_crack_load(step, survey.utilisation));
            }
            if self.is_cracking() {
                self.disturb();
            }
            let search = self.search(true, lowest)?;
            let is_far_past_yield =
                self.minimiser.loads.steel_utilisation() > YIELD_OVERSHOOT && step > SHORTEST_YIELD_STEP * longest;
            let may_touch =
                self.model.gravity > 0.0 && self.stiffness == 0.0 && peak <= 0.0 && step > CONTACT_STEP * longest;
            let search = match search {
                Search::Converged { load: 0.0, .. } => search,
                Search::Converged { .. } | Search::Collapsed if may_touch => Search::Fell,
                _ => search,
            };
            let (load, crushed) = match search {
                Search::Converged { load, crushed }
                    if load >= lowest && !(crushed && may_hold_peak) && !is_far_past_yield =>
                {
                    (load, crushed)
                }
                Search::Collapsed if !may_hold_peak => {
                    // The driven loads are left with nothing to push on. The state stays that of the last equilibrium.
                    self.last = Record { load: 0.0, displacement: self.last.displacement + step, ..self.last };
                    (self.cracked, self.has_collapsed) = (true, true);
                    return Ok(true);
                }
                Search::Converged { .. } | Search::Fell | Search::Collapsed => {
                    self.step = step / SHORTENING;
                    continue;
                }
                Search::Diverged => return Ok(false),
            };
            let departure = (predicted - load).abs() / scale.max(f64::MIN_POSITIVE);
            self.take_secant(step, Some(load));
            let travel = self.last.displacement + step;
            let is_steep = departure > bend && self.stiffness < -JUMP_SLOPE * load.abs() / travel;
            if (departure > JUMP || is_steep) && load < predicted {
                // A jump is no guide to what follows it. The body goes on as an elastic one would.
                self.minimiser.sweeper.combine(&mut self.tangent, &[(1.0 / travel, &self.minimiser.displacements)]);
                self.stiffness = load / travel;
                self.steel_rate = self.minimiser.loads.steel_utilisation() / travel;
            }
            self.commit(load);
            self.history.crushed = crushed;
            self.step = (step * if departure < 0.4 * bend || load < 0.97 * peak { 1.5 } else { 1.0 }).min(longest);
            return Ok(true);
        }
    }

    /// Takes the next load step, and gives the sample's status after it.
    fn next_status(&mut self) -> Result<Status> {
        let End::PastPeak { stop_load, earliest, latest } = self.end else { return Ok(Status::Unstable) };
        let fails = faults::injected("static_fails_below").is_some_and(|least| self.settings.refinement < least as f64);
        let status = if self.history.steps == 0 { self.begin()? } else { Status::Running };
        if status != Status::Running {
            return Ok(status);
        }
        if fails || !self.take_step(latest)? {
            return Ok(Status::Unstable);
        }
        let history = &mut self.history;
        history.steps += 1;
        history.records.push(self.minimiser.loads.reported(self.last));
        if history.steps == 1 || self.last.load > history.at_peak().load {
            history.peak = history.records.len() - 1;
            history.reactions.clone_from(&self.minimiser.loads.reactions);
        }
        let may_end = self.cracked && self.last.displacement >= earliest;
        let status = match self.last.displacement {
            _ if self.has_collapsed
                || history.crushed
                || history.yielded()
                || may_end && history.has_fallen(stop_load, &self.model.boundary) =>
            {
                Status::Finished
            }
            travel if travel >= latest * (1.0 - 1e-9) => Status::Unpeaked,
            _ => Status::Running,
        };
        // A part that snaps may crack, and peak, a little before its predicted stress says so.
        if self.cracked && status != Status::Running {
            let peak = history.at_peak().load;
            history.first_crack_load = Some(history.first_crack_load.map_or(peak, |load| load.min(peak)));
        }
        Ok(status)
    }
}

impl<B: Sweeper> Simulation for StaticSimulation<'_, B> {
    fn advance(&mut self, steps: u64) -> Result<()> {
        let until = self.history.steps + steps;
        while self.history.status == Status::Running && self.history.steps < until {
            self.history.status = self.next_status()?;
            self.history.static_sweeps = Some(self.minimiser.sweeps);
        }
        Ok(())
    }

    fn history(&self) -> &History {
        &self.history
    }

    fn snapshot(&mut self) -> Result<Snapshot> {
        let sweeper = &self.minimiser.sweeper;
        let displacements = (0..self.model.system.particles()).map(|at| sweeper.get(&self.settled, at)).collect();
        let mut snapshot = Snapshot { displacements, ..Snapshot::default() };
        sweeper.add_softened(&mut snapshot);
        Ok(snapshot)
    }
}
