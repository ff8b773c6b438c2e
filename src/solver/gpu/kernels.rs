//! The buffers of a number of slots, each of which holds one sample, bound to the kernels.

use super::device::{Device, Fault};
use super::layout::{self, GROUP_SIZE, Packed};
use super::pipelines::Shape;
use crate::grid::Point;
use crate::solver::{Model, Snapshot};
use bytemuck::{bytes_of, cast_slice};
use wgpu::BufferUsages;

/// A cell's bytes in each of the four particle buffers.
const CELL_BYTES: u64 = 16;

pub struct Kernels<'a> {
    pub device: &'a Device,
    pub model: &'a Model,
    pub slots: usize,
    pub samples: wgpu::Buffer,
    pipelines: [wgpu::ComputePipeline; 3],
    bindings: wgpu::BindGroup,
    states: wgpu::Buffer,
    velocities: wgpu::Buffer,
    materials: wgpu::Buffer,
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
        // Every particle has room for a history, unless even a single sample is too large for that.
        let fitting = limit / (cells * history_bytes).max(size_of::<layout::Sample>() as u64);
        let slots = (wanted as u64).min(fitting).min(groups.into()).max(1);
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
            per_slot(size_of::<layout::Sample>() as u64),
            per_slot(CELL_BYTES * cells),
            per_slot(CELL_BYTES * cells),
            per_slot(CELL_BYTES * cells),
            per_slot(CELL_BYTES * cells),
            per_slot(capacity * history_bytes),
        ];
        device.check()?;
        let (group_layout, pipelines) = device.pipelines.get(&device.device, Shape::of(model));
        let entries: Vec<_> = (0..)
            .zip(&buffers)
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let bindings = device.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &group_layout,
            entries: &entries,
        });
        device.check()?;
        let [.., samples, states, velocities, _, materials, softened] = buffers;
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
            softened,
        })
    }

    /// Takes effect with the next submission.
    pub fn load(&self, slot: usize, sample: &Packed) {
        let write = |buffer, bytes: &[u8]| self.device.queue.write_buffer(buffer, (slot * bytes.len()) as u64, bytes);
        write(&self.samples, bytes_of(&sample.state));
        write(&self.states, cast_slice(&sample.states));
        write(&self.velocities, cast_slice(&sample.velocities));
        write(&self.materials, cast_slice(&sample.materials));
    }

    /// Records `steps` steps of the first `slots` slots.
    pub fn record(&self, pass: &mut wgpu::ComputePass, slots: usize, steps: u32) {
        let (groups, row) =
            (((slots * self.model.body.grid.cells()) as u32).div_ceil(GROUP_SIZE), self.device.adapter.group_limit());
        let particles = (groups.min(row), groups.div_ceil(row));
        pass.set_bind_group(0, &self.bindings, &[]);
        for _ in 0..steps {
            for (pipeline, (x, y)) in self.pipelines.iter().zip([particles, (slots as u32, 1), particles]) {
                pass.set_pipeline(pipeline);
                pass.dispatch_workgroups(x, y, 1);
            }
        }
    }

    fn read<T: bytemuck::Pod>(&self, buffer: &wgpu::Buffer, bytes: usize) -> Result<Vec<T>, Fault> {
        let (device, staging) = (self.device, self.device.buffer(bytes.max(4) as u64, BufferUsages::MAP_READ));
        Ok(device
            .receive(device.submit(device.device.create_command_encoder(&Default::default()), buffer, staging)?)?
            .0)
    }

    /// Of the first slot.
    pub fn snapshot(&self) -> Result<Snapshot, Fault> {
        let (body, units) = (&self.model.body, self.model.units());
        let (bytes, words) = (CELL_BYTES as usize * body.grid.cells(), body.stencil.words());
        let vectors = |buffer, places: [usize; 3], unit: f64| {
            let values: Vec<[f32; 4]> = self.read(buffer, bytes)?;
            Ok::<_, Fault>(
                body.cells
                    .iter()
                    .map(|&cell| Point::from_fn(|axis, _| unit * f64::from(values[cell as usize][places[axis]])))
                    .collect(),
            )
        };
        let (displacements, velocities) = (
            vectors(&self.states, [0, 1, 3], units.length)?,
            vectors(&self.velocities, [0, 1, 2], units.length / units.time)?,
        );
        let mut snapshot = Snapshot { displacements, velocities, ..Snapshot::default() };
        let (materials, size) = (self.read::<layout::Material>(&self.materials, bytes)?, words + body.stencil.len());
        let places = materials.iter().map(|material| material.place as usize).max().unwrap_or(0);
        let softened: Vec<u32> = self.read(&self.softened, 4 * places * size)?;
        for (particle, &cell) in body.cells.iter().enumerate() {
            let Some(place) = (materials[cell as usize].place as usize).checked_sub(1) else { continue };
            let (flags, largest) = softened[place * size..][..size].split_at(words);
            for index in (0..largest.len()).filter(|index| flags[index / 32] >> (index % 32) & 1 == 1) {
                snapshot.soften(self.model, particle, index, f32::from_bits(largest[index]));
            }
        }
        Ok(snapshot)
    }
}
