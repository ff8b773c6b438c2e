//! The kernels, compiled once for each shape of lattice.

use super::adapter::Adapter;
use crate::mechanics::Model;
use std::collections::HashMap;
use std::sync::Mutex;

macro_rules! shader {
    ($name:literal) => {
        include_str!(concat!("../../../shaders/", $name, ".wgsl"))
    };
}

/// All that is compiled into the kernels.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape {
    pub dimension: usize,
    pub counts: [usize; 3],
    pub stencil: usize,
    pub surface_correction: bool,
    pub strip_rows: usize,
    pub samples_states: bool,
}

impl Shape {
    pub fn of(model: &Model, adapter: &Adapter) -> Self {
        let (grid, stencil) = (&model.body.grid, model.body.stencil.len());
        Self {
            dimension: grid.dimension,
            counts: grid.counts,
            stencil,
            surface_correction: false,
            strip_rows: adapter.texture_limit(),
            samples_states: adapter.samples_states(),
        }
    }

    /// Each kernel's entry point and source, in the order of a step.
    pub fn sources(&self) -> [(&'static str, String); 3] {
        let states = if self.samples_states { shader!("states_sampled") } else { shader!("states_stored") };
        [("bond_force", shader!("bond_force")), ("loads", shader!("loads")), ("integrate", shader!("integrate"))]
            .map(|(name, kernel)| (name, [shader!("shared"), states, kernel].concat()))
    }

    /// The values of the kernels' `override` constants.
    pub fn constants(&self) -> [(&'static str, f64); 7] {
        [
            ("DIMENSION", self.dimension as f64),
            ("COLUMNS", self.counts[0] as f64),
            ("ROWS", self.counts[1] as f64),
            ("CELL_COUNT", self.counts.iter().product::<usize>() as f64),
            ("STRIP_ROWS", self.strip_rows as f64),
            ("STENCIL_COUNT", self.stencil as f64),
            ("SURFACE_CORRECTION", self.surface_correction.into()),
        ]
    }
}

type Compiled = (wgpu::BindGroupLayout, [wgpu::ComputePipeline; 3]);

/// What one device has compiled.
#[derive(Default)]
pub struct Pipelines(Mutex<HashMap<Shape, Compiled>>);

impl Pipelines {
    pub fn get(&self, device: &wgpu::Device, shape: Shape) -> Compiled {
        self.0.lock().expect("no thread panicked").entry(shape).or_insert_with(|| compile(device, shape)).clone()
    }
}

fn compile(device: &wgpu::Device, shape: Shape) -> Compiled {
    let entry = |binding| {
        let buffer = |ty| wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
        let texture = |access| wgpu::BindingType::StorageTexture {
            access,
            format: super::layout::STATE_FORMAT,
            view_dimension: wgpu::TextureViewDimension::D2,
        };
        let ty = match binding {
            0..2 => buffer(wgpu::BufferBindingType::Uniform),
            2..10 => buffer(wgpu::BufferBindingType::Storage { read_only: binding < 5 }),
            10 if shape.samples_states => wgpu::BindingType::Texture {
                sample_type: wgpu::TextureSampleType::Float { filterable: false },
                view_dimension: wgpu::TextureViewDimension::D2,
                multisampled: false,
            },
            10 => texture(wgpu::StorageTextureAccess::ReadOnly),
            _ => texture(wgpu::StorageTextureAccess::WriteOnly),
        };
        wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
    };
    let entries: Vec<_> = (0..12).map(entry).collect();
    let group = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
    let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        bind_group_layouts: &[Some(&group)],
        ..Default::default()
    });
    let constants = shape.constants();
    let pipelines = shape.sources().map(|(name, source)| {
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: Some(name),
            source: wgpu::ShaderSource::Wgsl(source.into()),
        });
        device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(name),
            layout: Some(&layout),
            module: &module,
            entry_point: Some(name),
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &constants,
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        })
    });
    (group, pipelines)
}
