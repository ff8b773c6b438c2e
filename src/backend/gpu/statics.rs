//! This module packs what the static solver needs on the device: the preconditioner, and the settings of a test.

use super::device::Fault;
use super::layout::{self, DISTURBANCE_COUNT, Entry, OUTSIDE, UNLOADED, vector_stride};
use super::packing;
use crate::faults;
use crate::mechanics::statics::Preconditioner;
use crate::mechanics::statics::minimiser::{GROWTH, LINE_SEARCH_TRIALS, SLOPE_SHARE};
use crate::mechanics::statics::stepping::{
    BEND, CONTACT_STEP, DISTURBANCE, EVEN_CAUTION, EVEN_DISTURBANCE, HIDDEN_PEAK, JUMP, JUMP_SLOPE, MOST_ITERATIONS,
    PRELOAD_STEPS, ROUNDING, RUNAWAY, SHORTENING, SHORTEST_YIELD_STEP, SURVEY_INTERVAL, TOLERANCE, YIELD_AIM,
    YIELD_OVERSHOOT, is_even,
};
use crate::mechanics::{COLLAPSE_SHARE, End, Model, Sample, VIBRATION_SHARE};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

/// The coarse solve is a dense product. Beyond this many unknowns it would cost far more than the sweep.
const MOST_COARSE_UNKNOWNS: usize = 6000;
/// A lane sums about this many terms before more lanes are called in to share a sum.
const TERMS_PER_LANE: usize = 16;

pub struct PackedStatics {
    pub uniform: layout::Statics,
    pub entries: Vec<Entry>,
    pub coarse_inverse: Vec<f32>,
    pub disturbances: Vec<f32>,
}

impl PackedStatics {
    /// `channel_starts` are those of the packed loads.
    pub fn new(model: &Model, channel_starts: &[u32]) -> Result<Self, Fault> {
        let preconditioner = model.preconditioner()?;
        let hats = &preconditioner.hats;
        if hats.unknowns() > MOST_COARSE_UNKNOWNS {
            return Err(Fault::TooLarge(format!(
                "the static solver's coarse problem has {} unknowns, and a GPU takes up to {MOST_COARSE_UNKNOWNS}",
                hats.unknowns()
            )));
        }
        let units = model.units();
        let lanes_for = |terms: usize| (terms / TERMS_PER_LANE).next_power_of_two().min(64) as u32;
        let longest_channel = channel_starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize).fold(0, usize::max);
        let has_preload =
            model.gravity > 0.0 || model.boundary.actuators.iter().any(|actuator| actuator.last_value() != 0.0);
        let flexibility = preconditioner.flexibilities.iter().copied().find(|&own| own > 0.0).unwrap_or(1.0);
        let mut entries = entries(model, preconditioner);
        let first_weight = entries.len();
        if model.gravity > 0.0 {
            entries.resize(first_weight + model.system.grid.cells(), Entry { index: 0, value: 0.0 });
            for (particle, &cell) in model.system.cells.iter().enumerate() {
                entries[first_weight + cell as usize].value = packing::weight(model, particle);
            }
        }
        let size = (0..3).map(|axis| model.body.grid.extent(axis)).fold(0.0, f64::max);
        let uniform = layout::Statics {
            node_count: hats.nodes.len() as u32,
            hat_lanes: lanes_for((model.body.particles() << hats.dimension) / hats.nodes.len()),
            row_lanes: lanes_for(hats.nodes.len()),
            channel_lanes: lanes_for(longest_channel),
            preload_steps: if has_preload { PRELOAD_STEPS } else { 0 },
            survey_interval: SURVEY_INTERVAL,
            line_trials: LINE_SEARCH_TRIALS,
            slope_share: SLOPE_SHARE as f32,
            growth: GROWTH as f32,
            shortening: SHORTENING as f32,
            rounding_energy: (8.0 * ROUNDING * ROUNDING / flexibility * units.length / units.force) as f32,
            jump: JUMP as f32,
            jump_slope: JUMP_SLOPE as f32,
            yield_aim: YIELD_AIM as f32,
            yield_overshoot: YIELD_OVERSHOOT as f32,
            shortest_yield_step: SHORTEST_YIELD_STEP as f32,
            steel_share: model.boundary.steel_share() as f32,
            collapse_share: COLLAPSE_SHARE as f32,
            first_weight: first_weight as u32,
            lead: model.boundary.lead as u32,
            runaway: (RUNAWAY * size / units.length) as f32,
            particle_count: model.body.particles() as f32,
            contact_step: CONTACT_STEP as f32,
            padding: 0,
        };
        Ok(Self {
            uniform,
            entries,
            coarse_inverse: coarse_inverse(model, preconditioner),
            disturbances: disturbances(model, preconditioner),
        })
    }
}

/// The table of cells and hats that `Entry` in `shaders/statics/common.wgsl` describes.
fn entries(model: &Model, preconditioner: &Preconditioner) -> Vec<Entry> {
    let hats = &preconditioner.hats;
    let units = model.units();
    let cells = model.system.grid.cells();
    let mut entries = vec![Entry { index: 0, value: 0.0 }; cells * (1 + (1 << hats.dimension))];
    entries[..cells].fill(Entry { index: OUTSIDE, value: 0.0 });
    let mut cells_of_node = vec![Vec::new(); hats.nodes.len()];
    for (particle, flexibility) in preconditioner.flexibilities.iter().enumerate() {
        let cell = model.system.cells[particle];
        entries[cell as usize] = Entry { index: UNLOADED, value: (flexibility * units.force / units.length) as f32 };
        for (corner, (node, value)) in hats.around(particle).enumerate() {
            entries[cells * (1 + corner) + cell as usize] = Entry { index: node as u32, value: value as f32 };
            cells_of_node[node].push(Entry { index: cell, value: value as f32 });
        }
    }
    for (probe, &particle) in (0..).zip(&model.boundary.probes[..model.boundary.first_ghost()]) {
        entries[model.system.cells[particle] as usize].index = probe;
    }
    let mut start = entries.len() + hats.nodes.len() + 1;
    for count in cells_of_node.iter().map(Vec::len).chain([0]) {
        entries.push(Entry { index: start as u32, value: 0.0 });
        start += count;
    }
    entries.extend(cells_of_node.into_iter().flatten());
    entries
}

/// The inverse of the coarse matrix, as a `Tensor` for each pair of nodes. It is symmetric, so a solve gives a row.
fn coarse_inverse(model: &Model, preconditioner: &Preconditioner) -> Vec<f32> {
    let hats = &preconditioner.hats;
    let units = model.units();
    let dimension = hats.dimension;
    let stride = vector_stride(dimension);
    let row_floats = hats.nodes.len() * dimension * stride;
    let mut inverse = vec![0.0; hats.nodes.len() * row_floats];
    inverse.par_chunks_mut(row_floats).enumerate().for_each(|(node, row)| {
        for axis in 0..dimension {
            let mut motion = vec![0.0; hats.unknowns()];
            motion[node * dimension + axis] = 1.0;
            preconditioner.solve_coarse(&mut motion);
            for (unknown, value) in motion.into_iter().enumerate() {
                row[unknown * stride + axis] = (value * units.force / units.length) as f32;
            }
        }
    });
    inverse
}

/// For each load step, the random coarse motion of unit energy. The cpu back end draws the same.
fn disturbances(model: &Model, preconditioner: &Preconditioner) -> Vec<f32> {
    let units = model.units();
    let dimension = preconditioner.hats.dimension;
    let scales = &preconditioner.coarse_scales;
    let size = (12.0 * units.force * units.length / scales.len() as f64).sqrt() / units.length;
    let mut motions = Vec::new();
    for step in 0..DISTURBANCE_COUNT {
        let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(step);
        for of_node in scales.chunks(dimension) {
            motions.extend(of_node.iter().map(|scale| (size * scale * (random.random::<f64>() - 0.5)) as f32));
            motions.resize(motions.len().next_multiple_of(vector_stride(dimension)), 0.0);
        }
    }
    motions
}

/// The settings of a static sample. One that only time could end does not converge, and is then redone explicitly.
pub fn test(model: &Model, sample: &Sample) -> Option<layout::Test> {
    let steps = sample.schedule.drive.load_steps?;
    let end = sample.schedule.drive.end;
    let (caution, disturbance) = if is_even(model, sample) { (EVEN_CAUTION, EVEN_DISTURBANCE) } else { (1.0, 1.0) };
    let length = |metres: f64| (metres / model.units().length) as f32;
    let (stop_load, earliest, latest) = match end {
        End::PastPeak { stop_load, earliest, latest } => (stop_load, earliest, latest),
        End::AtTime(_) => (1.0, 0.0, 0.0),
    };
    let must_fail = faults::injected("static_fails_below").is_some_and(|least| steps.refinement < least as f64);
    Some(layout::Test {
        pause_step: u32::MAX,
        most_iterations: if must_fail || matches!(end, End::AtTime(_)) { 0 } else { MOST_ITERATIONS },
        tolerance: (TOLERANCE / steps.refinement).powi(2) as f32,
        cracked_tolerance: (TOLERANCE / steps.refinement.max(caution)).powi(2) as f32,
        disturbance: (DISTURBANCE * disturbance) as f32,
        bend: (BEND / steps.refinement) as f32,
        hidden_peak: (HIDDEN_PEAK / steps.refinement) as f32,
        step_length: length(steps.length / steps.refinement.sqrt()),
        step_growth: (0.125 / steps.refinement.sqrt()) as f32,
        stop_load: stop_load as f32,
        vibration_share: VIBRATION_SHARE as f32,
        earliest: length(earliest),
        latest: length(latest),
    })
}
