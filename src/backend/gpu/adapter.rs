//! This module finds the GPU adapters of the machine, and says what their limits are.

use crate::error::{Result, refuse};
use crate::faults;

pub const NO_ADAPTER: &str = "no GPU adapter was found. Install your GPU's Vulkan driver; for a software adapter on \
    Debian or Ubuntu, run `apt-get install mesa-vulkan-drivers libvulkan1`. Start an NVIDIA container with \
    --runtime=nvidia, set NVIDIA_DRIVER_CAPABILITIES=compute,utility,graphics, and install libvulkan1, libxext6 and \
    libegl1 in it. Under WSL 2, run the Windows build. Or use --backend cpu";

/// No binding is made larger than this: some drivers fail just under 2 GiB whatever they report.
const LARGEST_BINDING: u64 = 1 << 30;

#[derive(Clone)]
pub struct Adapter {
    pub(super) raw: wgpu::Adapter,
    /// Its number among the machine's adapters of the same name.
    ordinal: usize,
}

impl Adapter {
    /// Lists discrete GPUs first and software last. A GPU that two APIs reach is listed once.
    pub fn all() -> Vec<Self> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
        let infos: Vec<_> = found.iter().map(wgpu::Adapter::get_info).collect();
        found.retain(|adapter| {
            let info = adapter.get_info();
            let first = infos.iter().find(|other| (other.vendor, other.device) == (info.vendor, info.device));
            first.is_none_or(|first| first.backend == info.backend)
        });
        let mut all: Vec<Self> = Vec::new();
        for raw in found {
            let ordinal = all.iter().filter(|earlier| earlier.name() == raw.get_info().name).count();
            all.push(Self { raw, ordinal });
        }
        all.sort_by_key(|adapter| (adapter.is_software(), !adapter.is_discrete()));
        all
    }

    /// Enumerates the adapters afresh, and finds this one. On Direct3D an adapter dies with its device.
    pub(super) fn find_again(&self) -> Option<Self> {
        Self::all().into_iter().find(|other| other.name() == self.name() && other.ordinal == self.ordinal)
    }

    /// Finds an adapter by its number in [`Adapter::all`], or by a part of its name.
    pub fn named(name: &str) -> Result<Self> {
        let all = Self::all();
        let by_name = || all.iter().find(|adapter| adapter.name().to_lowercase().contains(&name.to_lowercase()));
        match name.parse::<usize>().map_or_else(|_| by_name(), |index| all.get(index)) {
            Some(adapter) => Ok(adapter.clone()),
            None if all.is_empty() => refuse!("--device: {NO_ADAPTER}"),
            None => refuse!("--device: no adapter matches \"{name}\". `perimc devices` lists them"),
        }
    }

    pub fn name(&self) -> String {
        self.raw.get_info().name
    }

    pub fn api(&self) -> String {
        self.raw.get_info().backend.to_string()
    }

    /// The driver's name and version, as far as it gives them.
    pub fn driver(&self) -> String {
        let info = self.raw.get_info();
        format!("{} {}", info.driver, info.driver_info).trim().into()
    }

    pub fn is_software(&self) -> bool {
        self.raw.get_info().device_type == wgpu::DeviceType::Cpu && faults::injected("gpu_pretend_hardware").is_none()
    }

    pub fn is_discrete(&self) -> bool {
        self.raw.get_info().device_type == wgpu::DeviceType::DiscreteGpu
    }

    /// The bytes in the largest storage binding.
    pub fn binding_limit(&self) -> u64 {
        let limits = self.raw.limits();
        let own = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(LARGEST_BINDING);
        own.min(faults::injected("gpu_binding").unwrap_or(u64::MAX))
    }

    /// The most workgroups along one dimension of a dispatch.
    pub fn group_limit(&self) -> u32 {
        faults::injected("gpu_groups")
            .map_or(self.raw.limits().max_compute_workgroups_per_dimension.min(65_535), |groups| groups as u32)
    }
}
