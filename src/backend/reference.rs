//! The model in plain scalar f64 and SI, to be read beside the equations and to check the other back ends.

use super::{Backend, Batch, Run};
use crate::error::Result;
use crate::grid::Point;
use crate::mechanics::controller::LoadController;
use crate::mechanics::{History, Model, Sample, Simulation, Snapshot, Status, stretch};
use crate::{interrupt, limits};

pub struct Reference;

struct Bond {
    i: usize,
    j: usize,
    /// In the stencil.
    index: usize,
    /// c V^2.
    stiffness: f64,
    /// s0, and sc - s0.
    range: (f64, f64),
    /// The largest stretch so far.
    largest: f64,
}

pub(super) struct State<'a> {
    model: &'a Model,
    sample: &'a Sample,
    bonds: Vec<Bond>,
    pub u: Vec<Point>,
    pub v: Vec<Point>,
    controller: LoadController<'a>,
}

fn bytes(model: &Model) -> f64 {
    (model.body.bonds * size_of::<Bond>() + model.body.particles() * 128) as f64
}

impl<'a> State<'a> {
    pub fn new(model: &'a Model, sample: &'a Sample) -> Result<Self> {
        limits::check_memory(bytes(model), "the reference back end", "Use --backend cpu")?;
        let (body, mut bonds) = (&model.body, Vec::with_capacity(model.body.bonds));
        for i in 0..body.particles() {
            for (index, j) in body.neighbours(i).filter(|&(index, _)| body.stencil.is_forward(index)) {
                let mean = sample.properties[i].mean(&sample.properties[j]);
                let (stiffness, range) =
                    (model.stiffness(index, i, j) * mean.modulus, model.constants.law.range(&mean));
                bonds.push(Bond { i, j, index, stiffness, range, largest: 0.0 });
            }
        }
        let rest = vec![Point::zeros(); body.particles()];
        Ok(Self {
            model,
            sample,
            bonds,
            u: rest.clone(),
            v: rest,
            controller: LoadController::new(model, sample.schedule, Reference.name()),
        })
    }

    pub fn bond_force(&mut self) -> Vec<Point> {
        let (model, mut forces) = (self.model, vec![Point::zeros(); self.u.len()]);
        for bond in &mut self.bonds {
            let xi = model.bonds[bond.index] * model.body.grid.spacing;
            let (s, direction) = stretch(&xi, &(self.u[bond.j] - self.u[bond.i]));
            bond.largest = bond.largest.max(s);
            let force = direction * (bond.stiffness * model.constants.law.integrity(bond.range, bond.largest) * s);
            forces[bond.i] += force;
            forces[bond.j] -= force;
        }
        forces
    }

    fn integrate(&mut self, forces: &[Point]) {
        let (model, schedule, probes) = (self.model, &self.sample.schedule, &self.model.boundary.probes);
        let kick = schedule.kick(self.controller.history.steps);
        for (particle, v) in self.v.iter_mut().enumerate() {
            *v = *v * schedule.keep + forces[particle] * (kick / model.mass(particle));
        }
        probes.iter().zip(&mut self.controller.velocities).for_each(|(&particle, v)| *v = self.v[particle]);
        self.controller.step(|| {
            self.v.iter().enumerate().map(|(particle, v)| 0.5 * model.mass(particle) * v.norm_squared()).sum()
        });
        probes.iter().zip(&self.controller.velocities).for_each(|(&particle, v)| self.v[particle] = *v);
        self.u.iter_mut().zip(&self.v).for_each(|(u, v)| *u += v * schedule.time_step);
    }
}

impl Simulation for State<'_> {
    fn advance(&mut self, steps: u64) -> Result<()> {
        let until = self.controller.history.steps + steps;
        while self.controller.history.status == Status::Running && self.controller.history.steps < until {
            interrupt::check()?;
            let forces = self.bond_force();
            self.integrate(&forces);
        }
        Ok(())
    }

    fn history(&self) -> &History {
        &self.controller.history
    }

    fn snapshot(&mut self) -> Result<Snapshot> {
        let mut snapshot =
            Snapshot { displacements: self.u.clone(), velocities: self.v.clone(), ..Snapshot::default() };
        for bond in self.bonds.iter().filter(|bond| bond.largest > bond.range.0) {
            snapshot.soften(self.model, bond.i, bond.index, bond.largest as f32);
        }
        Ok(snapshot)
    }
}

impl Backend for Reference {
    fn name(&self) -> &'static str {
        "reference"
    }

    fn hardware(&self) -> String {
        "scalar f64".into()
    }

    fn solve(&self, model: &Model, batch: &dyn Batch) -> Result<()> {
        super::in_parallel(0..batch.count(), super::workers(bytes(model) + batch.scratch_bytes()), |index| {
            batch.finish(index, State::new(model, &batch.sample(index))?.complete()?)
        })
    }

    fn simulate(&self, model: &Model, sample: &Sample, run: Run) -> Result<()> {
        run(&mut State::new(model, sample)?)
    }
}
