//! The particles' displacements and moduli, which every bond reads, in two textures that take turns.
//!
//! A texel is a cell. The rows of all layers and slots lie below one another, in strips side by side if they are too many.

use super::device::{Device, Fault};
use super::layout::{STATE_FORMAT, State};
use crate::grid::Grid;
use std::ops::Range;

pub struct States {
    textures: [wgpu::Texture; 2],
    /// The texture that the next step reads. It writes the other.
    pub current: usize,
    columns: usize,
    rows_in_slot: usize,
    strip_rows: usize,
}

impl States {
    /// How many slots the adapter's largest texture holds.
    pub fn most_slots(device: &Device, grid: &Grid) -> usize {
        let [columns, rows, layers] = grid.counts;
        let side = device.adapter.texture_limit();
        side / columns * side / (rows * layers)
    }

    pub fn new(device: &Device, grid: &Grid, slots: usize) -> Self {
        let (columns, rows_in_slot) = (grid.counts[0], grid.counts[1] * grid.counts[2]);
        let (rows, strip_rows) = (slots * rows_in_slot, device.adapter.texture_limit());
        let descriptor = wgpu::TextureDescriptor {
            label: None,
            size: extent(columns * rows.div_ceil(strip_rows), rows.min(strip_rows)),
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: STATE_FORMAT,
            usage: wgpu::TextureUsages::STORAGE_BINDING
                | wgpu::TextureUsages::TEXTURE_BINDING
                | wgpu::TextureUsages::COPY_DST
                | wgpu::TextureUsages::COPY_SRC,
            view_formats: &[],
            texture_binding_view_dimension: None,
        };
        Self {
            textures: [(); 2].map(|()| device.device.create_texture(&descriptor)),
            current: 0,
            columns,
            rows_in_slot,
            strip_rows,
        }
    }

    pub fn views(&self) -> [wgpu::TextureView; 2] {
        self.textures.each_ref().map(|texture| texture.create_view(&Default::default()))
    }

    /// Gives the texture that a step reads, and moves on to the step after it.
    pub fn take_turn(&mut self) -> usize {
        self.current = 1 - self.current;
        1 - self.current
    }

    /// A slot's rows in each strip that it crosses, and where they start in a texture.
    fn pieces(
        &self,
        texture: usize,
        slot: usize,
    ) -> impl Iterator<Item = (Range<usize>, wgpu::TexelCopyTextureInfo<'_>)> {
        let (first, end) = (slot * self.rows_in_slot, (slot + 1) * self.rows_in_slot);
        (first / self.strip_rows..end.div_ceil(self.strip_rows)).map(move |strip| {
            let (from, to) = (first.max(strip * self.strip_rows), end.min((strip + 1) * self.strip_rows));
            let origin = wgpu::Origin3d { x: (strip * self.columns) as u32, y: (from % self.strip_rows) as u32, z: 0 };
            (from - first..to - first, wgpu::TexelCopyTextureInfo { origin, ..self.textures[texture].as_image_copy() })
        })
    }

    /// Takes effect with the next submission.
    pub fn write(&self, device: &Device, slot: usize, states: &[State]) {
        for (rows, place) in self.pieces(self.current, slot) {
            let texels = bytemuck::cast_slice(&states[rows.start * self.columns..rows.end * self.columns]);
            device.queue.write_texture(place, texels, in_rows(self.columns), extent(self.columns, rows.len()));
        }
    }

    /// Of the first slot.
    pub fn read(&self, device: &Device, texture: usize) -> Result<Vec<State>, Fault> {
        let padded = self.columns.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT as usize / size_of::<State>());
        let mut states = Vec::with_capacity(self.columns * self.rows_in_slot);
        for (rows, place) in self.pieces(texture, 0) {
            let bytes = (rows.len() * padded * size_of::<State>()) as u64;
            let texels: Vec<State> = device.read(bytes, |encoder, buffer| {
                let target = wgpu::TexelCopyBufferInfo { buffer, layout: in_rows(padded) };
                encoder.copy_texture_to_buffer(place, target, extent(self.columns, rows.len()));
            })?;
            states.extend(texels.chunks(padded).flat_map(|row| &row[..self.columns]));
        }
        Ok(states)
    }
}

fn extent(width: usize, height: usize) -> wgpu::Extent3d {
    wgpu::Extent3d { width: width as u32, height: height as u32, depth_or_array_layers: 1 }
}

fn in_rows(texels: usize) -> wgpu::TexelCopyBufferLayout {
    wgpu::TexelCopyBufferLayout { bytes_per_row: Some((texels * size_of::<State>()) as u32), ..Default::default() }
}
