//! The buffers of a number of slots, each of which holds one sample, bound to the kernels.

use super::device::{Device, Fault};
use super::layout::{self, BAND_ROWS, GROUP_SIZE, Packed};
use super::pipelines::Shape;
use super::states::States;
use crate::grid::Point;
use crate::mechanics::{Model, Snapshot};
use bytemuck::{bytes_of, cast_slice};
use wgpu::BufferUsages;

/// A cell's bytes in the largest particle buffers.
const CELL_BYTES: u64 = 16;

pub struct Kernels<'a> {
    pub device: &'a Device,
    pub model: &'a Model,
    pub slots: usize,
    pub samples: wgpu::Buffer,
    pipelines: [wgpu::ComputePipeline; 3],
    /// One for each turn of `states`.
    bindings: [wgpu::BindGroup; 2],
    pub states: States,
    velocities: wgpu::Buffer,
    materials: wgpu::Buffer,
    damage_states: wgpu::Buffer,
    softened: wgpu::Buffer,
}

impl<'a> Kernels<'a> {
    /// Takes `wanted` slots, or as many as the adapter's limits allow.
    pub fn new(device: &'a Device, model: &'a Model, wanted: usize) -> Result<Self, Fault> {
        let (limit, groups, cells) =
            (device.adapter.binding_limit(), device.adapter.group_limit(), model.body.grid.cells() as u64);
        let ((mut packed, entries), body) = (layout::model(model), layout::body(model));
        let history_bytes = 4 * (model.body.stencil.words() + model.body.stencil.len()) as u64;
        let needed = (CELL_BYTES * cells)
            .max(size_of_val(&body[..]) as u64)
            .max(size_of_val(&entries[..]) as u64)
            .max(history_bytes);
        if needed > limit {
            return Err(Fault::TooLarge(format!(
                "one sample needs a buffer of {needed} bytes, and the adapter allows {limit}"
            )));
        }
        let in_textures = States::most_slots(device, &model.body.grid) as u64;
        if in_textures == 0 {
            let side = device.adapter.texture_limit();
            return Err(Fault::TooLarge(format!("one sample does not fit in a texture of {side} by {side}")));
        }
        // Every particle has room for a history, unless even a single sample is too large for that.
        let fitting = limit / (cells * history_bytes).max(size_of::<layout::Sample>() as u64);
        let slots = (wanted as u64).min(fitting).min(in_textures).min(groups.into()).max(1);
        let capacity = cells.min(limit / history_bytes);
        (packed.softened_capacity, packed.row_length) = (capacity as u32, groups * GROUP_SIZE);

        let filled = |bytes: &[u8], usage| {
            let buffer = device.buffer(bytes.len() as u64, usage);
            device.queue.write_buffer(&buffer, 0, bytes);
            buffer
        };
        let per_slot = |bytes: u64| device.buffer(slots * bytes, BufferUsages::STORAGE | BufferUsages::COPY_SRC);
        let buffers = [
            filled(bytes_of(&packed), BufferUsages::UNIFORM),
            filled(cast_slice(&layout::stencil(model)), BufferUsages::UNIFORM),
            filled(cast_slice(&body), BufferUsages::STORAGE),
            filled(cast_slice(&entries), BufferUsages::STORAGE),
            per_slot(size_of::<layout::Material>() as u64 * cells),
            per_slot(size_of::<layout::DamageState>() as u64 * cells),
            per_slot(CELL_BYTES * cells),
            per_slot(CELL_BYTES * cells),
            per_slot(size_of::<layout::Sample>() as u64),
            per_slot(capacity * history_bytes),
        ];
        let states = States::new(device, &model.body.grid, slots as usize);
        device.check()?;
        let (group_layout, pipelines) = device.pipelines.get(&device.device, Shape::of(model, &device.adapter));
        let views = states.views();
        let bindings = [0, 1].map(|turn| {
            let textures = [&views[turn], &views[1 - turn]].map(wgpu::BindingResource::TextureView);
            let resources = buffers.iter().map(wgpu::Buffer::as_entire_binding).chain(textures);
            let entries: Vec<_> =
                (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
            device.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &group_layout,
                entries: &entries,
            })
        });
        device.check()?;
        let [.., materials, damage_states, velocities, _, samples, softened] = buffers;
        Ok(Self {
            device,
            model,
            slots: slots as usize,
            samples,
            pipelines,
            bindings,
            states,
            velocities,
            materials,
            damage_states,
            softened,
        })
    }

    /// Takes effect with the next submission.
    pub fn load(&self, slot: usize, sample: &Packed) {
        let write = |buffer, bytes: &[u8]| self.device.queue.write_buffer(buffer, (slot * bytes.len()) as u64, bytes);
        write(&self.samples, bytes_of(&sample.state));
        self.states.write(self.device, slot, &sample.states);
        write(&self.velocities, cast_slice(&sample.velocities));
        write(&self.materials, cast_slice(&sample.materials));
        write(&self.damage_states, cast_slice(&sample.damage_states));
    }

    /// Records `steps` steps of the first `slots` slots.
    pub fn record(&mut self, pass: &mut wgpu::ComputePass, slots: usize, steps: u32) {
        let [columns, rows, layers] = self.model.body.grid.counts;
        let invocations = columns * (slots * rows * layers).next_multiple_of(BAND_ROWS);
        let (groups, row) = ((invocations as u32).div_ceil(GROUP_SIZE), self.device.adapter.group_limit());
        let particles = (groups.min(row), groups.div_ceil(row));
        for _ in 0..steps {
            pass.set_bind_group(0, &self.bindings[self.states.take_turn()], &[]);
            for (pipeline, (x, y)) in self.pipelines.iter().zip([particles, (slots as u32, 1), particles]) {
                pass.set_pipeline(pipeline);
                pass.dispatch_workgroups(x, y, 1);
            }
        }
    }

    /// The first `count` values.
    fn read<T: bytemuck::Pod>(&self, buffer: &wgpu::Buffer, count: usize) -> Result<Vec<T>, Fault> {
        self.device.read((count.max(1) * size_of::<T>()) as u64, |encoder, staging| {
            encoder.copy_buffer_to_buffer(buffer, 0, staging, 0, staging.size())
        })
    }

    /// Of the first slot, with its states from the given texture.
    pub fn snapshot(&self, texture: usize) -> Result<Snapshot, Fault> {
        let (body, units) = (&self.model.body, self.model.units());
        let (cells, words) = (body.grid.cells(), body.stencil.words());
        let (states, velocities) =
            (self.states.read(self.device, texture)?, self.read::<[f32; 2]>(&self.velocities, 2 * cells)?);
        let vectors = |of_cell: &dyn Fn(usize) -> [f32; 3], unit: f64| {
            body.cells.iter().map(|&cell| unit * Point::from(of_cell(cell as usize).map(f64::from))).collect()
        };
        let displacements = vectors(&|cell| states[cell].displacement, units.length);
        let velocities = vectors(
            &|cell| std::array::from_fn(|axis| velocities[cell + axis / 2 * cells][axis % 2]),
            units.length / units.time,
        );
        let mut snapshot = Snapshot { displacements, velocities, ..Snapshot::default() };
        let (damage_states, size) =
            (self.read::<layout::DamageState>(&self.damage_states, cells)?, words + body.stencil.len());
        let places = damage_states.iter().map(|damage| damage.place as usize).max().unwrap_or(0);
        let softened: Vec<u32> = self.read(&self.softened, places * size)?;
        for (particle, &cell) in body.cells.iter().enumerate() {
            let Some(place) = (damage_states[cell as usize].place as usize).checked_sub(1) else { continue };
            let (flags, largest) = softened[place * size..][..size].split_at(words);
            for index in (0..largest.len()).filter(|index| flags[index / 32] >> (index % 32) & 1 == 1) {
                snapshot.soften(
                    self.model,
                    particle,
                    index,
                    crate::mechanics::Softened { largest: f32::from_bits(largest[index]), range: None },
                );
            }
        }
        Ok(snapshot)
    }
}
