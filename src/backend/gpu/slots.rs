//! A slot holds one sample on the device. This module owns the buffers of a number of slots, and records their steps.

use super::device::{Device, Fault};
use super::kernels::{Groups, Resource, UNIFORMS};
use super::layout::{self, RECORD_COUNT, SLOT_CAPACITY};
use super::loads::PackedLoads;
use super::packing::{self, PackedSample};
use super::pipelines::Variant;
use super::sizing::{SUM_BYTES, Sizes};
use super::statics::PackedStatics;
use crate::grid::Point;
use crate::mechanics::{Model, Snapshot, Softened};
use bytemuck::{Zeroable, bytes_of, cast_slice};
use std::collections::HashMap;
use wgpu::BufferUsages;

/// The most steps in one submission.
pub const MOST_STEPS: u32 = 256;
/// The bytes from one step's tick to the next: an alignment that every adapter accepts.
const TICK_STRIDE: u32 = 256;
/// No buffer is smaller, so that one with nothing to hold can still be bound as an array of any struct.
const LEAST_BYTES: u64 = 256;

pub struct Slots<'a> {
    pub device: &'a Device,
    pub model: &'a Model,
    pub sizes: Sizes,
    buffers: HashMap<Resource, wgpu::Buffer>,
    /// In the order of a step.
    kernels: Vec<(wgpu::ComputePipeline, wgpu::BindGroup)>,
    /// The slots that were loaded since the last submission.
    newly_loaded: Vec<usize>,
}

/// What a submission leaves for the host.
pub struct Readings<'a> {
    sums: &'a [[f32; 4]],
    counters: &'a [layout::Counters],
    record_entries: usize,
}

impl Readings<'_> {
    pub fn counters(&self, slot: usize) -> &layout::Counters {
        &self.counters[slot]
    }

    /// One of a slot's latest records, as `end_window` or `record_step` wrote it.
    pub fn record(&self, slot: usize, index: usize) -> &[[f32; 4]] {
        &self.sums[(slot * RECORD_COUNT + index % RECORD_COUNT) * self.record_entries..][..self.record_entries]
    }
}

impl<'a> Slots<'a> {
    /// Takes `wanted` slots, or as many as the adapter's limits allow.
    pub fn new(device: &'a Device, model: &'a Model, is_static: bool, wanted: usize) -> Result<Self, Fault> {
        let variant = Variant::of(model, is_static);
        let loads = PackedLoads::new(model);
        let weights = packing::weights(model);
        let strain_fits = if variant.cohesive { packing::strain_fits(model) } else { Vec::new() };
        let inverse_masses = packing::inverse_masses(model);
        let statics = is_static.then(|| PackedStatics::new(model, &loads.channel_starts)).transpose()?;
        let mut shared: Vec<(Resource, &[u8])> = vec![
            (Resource::Weights, cast_slice(&weights)),
            (Resource::StrainFits, cast_slice(&strain_fits)),
            (Resource::InverseMasses, cast_slice(&inverse_masses)),
            (Resource::Probes, cast_slice(&loads.probes)),
            (Resource::Terms, cast_slice(&loads.terms)),
        ];
        if let Some(statics) = &statics {
            shared.push((Resource::Entries, cast_slice(&statics.entries)));
            shared.push((Resource::CoarseInverse, cast_slice(&statics.coarse_inverse)));
            shared.push((Resource::Disturbances, cast_slice(&statics.disturbances)));
        }
        let static_sizes = statics.as_ref().map(|statics| statics.uniform);
        let shared_bytes = shared.iter().map(|buffer| buffer.1.len()).fold(0, usize::max);
        let sizes = Sizes::new(&device.adapter, model, &loads, static_sizes, shared_bytes, wanted)?;

        let stencil = packing::stencil(model);
        let schedules = vec![layout::Schedule::zeroed(); SLOT_CAPACITY];
        let ticks: Vec<_> = (0..MOST_STEPS).map(|tick| [tick; TICK_STRIDE as usize / 4]).collect();
        let uniforms = [bytes_of(&sizes.uniform), cast_slice(&stencil), cast_slice(&schedules), cast_slice(&ticks)];
        let mut buffers = HashMap::new();
        for (resource, bytes) in UNIFORMS.into_iter().zip(uniforms).chain(shared) {
            let usage = match resource {
                Resource::Schedules if is_static => BufferUsages::UNIFORM | BufferUsages::STORAGE,
                _ if UNIFORMS.contains(&resource) => BufferUsages::UNIFORM,
                _ => BufferUsages::STORAGE,
            };
            let buffer = device.buffer(LEAST_BYTES.max(bytes.len() as u64), usage);
            device.queue.write_buffer(&buffer, 0, bytes);
            buffers.insert(resource, buffer);
        }
        for &(resource, bytes) in &sizes.per_slot {
            let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
            buffers.insert(resource, device.buffer(sizes.slots as u64 * bytes, usage));
        }
        device.check()?;
        let kernels = bind_kernels(device, variant, &buffers);
        device.check()?;
        Ok(Self { device, model, sizes, buffers, kernels, newly_loaded: Vec::new() })
    }

    /// Takes effect with the next submission.
    pub fn load(&mut self, slot: usize, sample: &PackedSample) {
        let write = |resource, bytes: &[u8]| {
            self.device.queue.write_buffer(&self.buffers[&resource], (slot * bytes.len()) as u64, bytes);
        };
        write(Resource::States, cast_slice(&sample.states));
        write(Resource::Particles, cast_slice(&sample.particles));
        write(Resource::Materials, cast_slice(&sample.materials));
        write(Resource::Counters, bytes_of(&layout::Counters::zeroed()));
        if let Some(test) = &sample.test {
            write(Resource::Tests, bytes_of(test));
            write(Resource::Schedules, bytes_of(&layout::Schedule::zeroed()));
        }
        self.newly_loaded.push(slot);
    }

    /// Makes the static sample in the first slot wait when it has taken this many load steps.
    pub fn pause_at(&self, load_steps: u32) {
        let offset = std::mem::offset_of!(layout::Test, pause_step) as u64;
        self.device.queue.write_buffer(&self.buffers[&Resource::Tests], offset, bytes_of(&load_steps));
    }

    /// Records `steps` steps of as many slots as there are `schedules`. A static sample takes rounds instead, and sets
    /// its own schedule.
    pub fn record(&mut self, encoder: &mut wgpu::CommandEncoder, schedules: &[layout::Schedule], steps: u32) {
        if !self.sizes.variant.is_static {
            self.device.queue.write_buffer(&self.buffers[&Resource::Schedules], 0, cast_slice(schedules));
        }
        for slot in std::mem::take(&mut self.newly_loaded) {
            self.clear(encoder, slot as u64);
        }
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for tick in 0..steps {
            let onsets_are_due = |schedule: &layout::Schedule| {
                schedule.task != layout::IDLE && (schedule.first_step + tick + 1).is_multiple_of(schedule.onset_steps)
            };
            for (kernel, (pipeline, bindings)) in self.sizes.variant.kernels().iter().zip(&self.kernels) {
                if kernel.groups == Groups::TilesWhenDue && !schedules.iter().any(onsets_are_due) {
                    continue;
                }
                let [x, y] = self.sizes.dispatch(kernel.groups);
                pass.set_pipeline(pipeline);
                pass.set_bind_group(0, bindings, &[tick * TICK_STRIDE]);
                pass.dispatch_workgroups(x, y, schedules.len() as u32);
            }
        }
    }

    /// Zeroes what a new sample must not take over from the one before it in its slot.
    fn clear(&self, encoder: &mut wgpu::CommandEncoder, slot: u64) {
        for &(resource, bytes) in &self.sizes.per_slot {
            use Resource::{Onsets, Plans, Solvers, Vectors, Velocities};
            if matches!(resource, Velocities | Onsets | Vectors | Plans | Solvers) {
                encoder.clear_buffer(&self.buffers[&resource], slot * bytes, Some(bytes));
            }
        }
        let tally_bytes = u64::from(self.sizes.uniform.tally_count) * SUM_BYTES;
        let start = self.record_bytes() + slot * tally_bytes;
        encoder.clear_buffer(&self.buffers[&Resource::Sums], start, Some(tally_bytes));
    }

    fn record_bytes(&self) -> u64 {
        u64::from(self.sizes.uniform.first_tally) * SUM_BYTES
    }

    /// The size of the buffer that [`Slots::copy_readings`] fills.
    pub fn reading_bytes(&self) -> u64 {
        self.record_bytes() + self.buffers[&Resource::Counters].size()
    }

    pub fn copy_readings(&self, encoder: &mut wgpu::CommandEncoder, staging: &wgpu::Buffer) {
        encoder.copy_buffer_to_buffer(&self.buffers[&Resource::Sums], 0, staging, 0, self.record_bytes());
        encoder.copy_buffer_to_buffer(&self.buffers[&Resource::Counters], 0, staging, self.record_bytes(), None);
    }

    /// `words` are the contents of the buffer that [`Slots::copy_readings`] filled.
    pub fn readings<'b>(&self, words: &'b [u32]) -> Readings<'b> {
        let (sums, counters) = words.split_at(self.record_bytes() as usize / 4);
        let record_entries = self.sizes.uniform.channel_count as usize + 1;
        Readings { sums: cast_slice(sums), counters: cast_slice(counters), record_entries }
    }

    /// The first `count` values of a buffer.
    fn read<T: bytemuck::Pod>(&self, resource: Resource, count: usize) -> Result<Vec<T>, Fault> {
        self.device.read((count.max(1) * size_of::<T>()) as u64, |encoder, staging| {
            encoder.copy_buffer_to_buffer(&self.buffers[&resource], 0, staging, 0, staging.size())
        })
    }

    /// For each particle of the first slot, the vector that starts its cell's `stride` floats in a buffer.
    fn read_vectors(&self, resource: Resource, stride: usize, unit: f64) -> Result<Vec<Point>, Fault> {
        let system = &self.model.system;
        let floats: Vec<f32> = self.read(resource, stride * system.grid.cells())?;
        let vector = |&cell: &u32| {
            let components = &floats[cell as usize * stride..][..system.grid.dimension];
            Point::from_fn(|axis, _| components.get(axis).map_or(0.0, |&value| unit * f64::from(value)))
        };
        Ok(system.cells.iter().map(vector).collect())
    }

    /// The state of the sample in the first slot.
    pub fn snapshot(&self) -> Result<Snapshot, Fault> {
        let system = &self.model.system;
        let units = self.model.units();
        let velocity_stride = layout::vector_stride(system.grid.dimension);
        let mut snapshot = Snapshot {
            displacements: self.read_vectors(Resource::States, size_of::<layout::State>() / 4, units.length)?,
            ..Snapshot::default()
        };
        if !self.sizes.variant.is_static {
            snapshot.velocities =
                self.read_vectors(Resource::Velocities, velocity_stride, units.length / units.time)?;
        }
        let places = self.read::<layout::Counters>(Resource::Counters, 1)?[0].softened;
        if places > self.sizes.uniform.history_capacity {
            return Err(self.sizes.overflow());
        }
        let bond_words = layout::history_words(self.model.constants.law.cohesive);
        let particle_words = bond_words * system.stencil.len();
        let particles: Vec<layout::Particle> = self.read(Resource::Particles, system.grid.cells())?;
        let histories: Vec<f32> = self.read(Resource::Histories, places as usize * particle_words)?;
        for (particle, &cell) in system.cells.iter().enumerate() {
            let Some(place) = (particles[cell as usize].place as usize).checked_sub(1) else { continue };
            let bonds = histories[place * particle_words..][..particle_words].chunks(bond_words);
            for (index, history) in bonds.enumerate().filter(|(_, history)| history[0] > 0.0) {
                let range = if let [_, onset, span] = *history { Some((onset, span)) } else { None };
                snapshot.soften(self.model, particle, index, Softened { largest: history[0], range });
            }
        }
        Ok(snapshot)
    }
}

fn bind_kernels(
    device: &Device,
    variant: Variant,
    buffers: &HashMap<Resource, wgpu::Buffer>,
) -> Vec<(wgpu::ComputePipeline, wgpu::BindGroup)> {
    let entry = |(binding, (resource, _))| {
        let size = wgpu::BufferSize::new(TICK_STRIDE.into()).filter(|_| resource == Resource::Tick);
        let range = wgpu::BufferBinding { buffer: &buffers[&resource], offset: 0, size };
        wgpu::BindGroupEntry { binding, resource: wgpu::BindingResource::Buffer(range) }
    };
    let mut bound = Vec::new();
    for (kernel, pipeline) in variant.kernels().iter().zip(device.pipelines.get(&device.device, variant)) {
        let entries: Vec<_> = kernel.bindings().map(entry).collect();
        let layout = pipeline.get_bind_group_layout(0);
        let descriptor = wgpu::BindGroupDescriptor { label: Some(kernel.name), layout: &layout, entries: &entries };
        bound.push((pipeline, device.device.create_bind_group(&descriptor)));
    }
    bound
}
