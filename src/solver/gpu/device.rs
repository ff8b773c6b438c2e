//! Adapters, and an open device whose errors are caught and handed back as faults.

use super::pipelines::Pipelines;
use crate::error::{Error, Result, refuse};
use crate::faults;
use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub const NO_ADAPTER: &str = "no GPU adapter was found. Install your GPU's Vulkan driver; for a software adapter on Debian \
    or Ubuntu, run `apt-get install mesa-vulkan-drivers libvulkan1`. In an NVIDIA container, set \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility,graphics and install libvulkan1, libxext6 and libegl1. Or use --backend cpu";

/// No binding is made larger than this: some drivers fail just under 2 GiB whatever they report.
const LARGEST_BINDING: u64 = 1 << 30;

/// Why work on the device stopped.
pub enum Fault {
    /// The device failed, and another try may succeed.
    Device(String),
    /// The model is too large for the adapter.
    TooLarge(String),
    Other(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

#[derive(Clone)]
pub struct Adapter(wgpu::Adapter);

impl Adapter {
    /// Discrete GPUs first, software last. A GPU that two APIs reach is listed once.
    pub fn all() -> Vec<Self> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
        let infos: Vec<_> = found.iter().map(wgpu::Adapter::get_info).collect();
        found.retain(|adapter| {
            let info = adapter.get_info();
            let first = infos.iter().find(|other| (other.vendor, other.device) == (info.vendor, info.device));
            first.is_none_or(|first| first.backend == info.backend)
        });
        let mut all: Vec<Self> = found.into_iter().map(Self).collect();
        all.sort_by_key(|adapter| {
            (adapter.is_software(), adapter.0.get_info().device_type != wgpu::DeviceType::DiscreteGpu)
        });
        all
    }

    /// By its number in [`Adapter::all`], or by a part of its name.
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
        self.0.get_info().name
    }

    pub fn api(&self) -> String {
        self.0.get_info().backend.to_string()
    }

    pub fn is_software(&self) -> bool {
        self.0.get_info().device_type == wgpu::DeviceType::Cpu && faults::injected("gpu_pretend_hardware").is_none()
    }

    pub fn is_discrete(&self) -> bool {
        self.0.get_info().device_type == wgpu::DeviceType::DiscreteGpu
    }

    /// The bytes in the largest storage binding.
    pub fn binding_limit(&self) -> u64 {
        let limits = self.0.limits();
        let own = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(LARGEST_BINDING);
        own.min(faults::injected("gpu_binding").unwrap_or(u64::MAX))
    }

    /// Texels along one side of a texture. It is a power of two, so that the kernels divide by it with a shift.
    pub fn texture_limit(&self) -> usize {
        1 << faults::injected("gpu_texture").unwrap_or(self.0.limits().max_texture_dimension_2d.into()).max(1).ilog2()
    }

    /// Whether the kernels read the states through `shaders/states_sampled.wgsl`.
    pub fn samples_states(&self) -> bool {
        self.0.get_info().backend != wgpu::Backend::Vulkan || faults::injected("gpu_sampled").is_some()
    }

    /// Workgroups along one dimension of a dispatch.
    pub fn group_limit(&self) -> u32 {
        faults::injected("gpu_groups")
            .map_or(self.0.limits().max_compute_workgroups_per_dimension.min(65_535), |groups| groups as u32)
    }
}

pub struct Device {
    pub adapter: Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub pipelines: Pipelines,
    /// The first error that the device reported.
    error: Arc<OnceLock<String>>,
}

/// A buffer on its way back to the host.
pub struct Download {
    buffer: wgpu::Buffer,
    submission: Option<wgpu::SubmissionIndex>,
    mapped: OneshotReceiver<Result<(), wgpu::BufferAsyncError>>,
}

impl Device {
    pub fn open(adapter: &Adapter) -> Result<Self, Fault> {
        let wanted = wgpu::DeviceDescriptor { required_limits: adapter.0.limits(), ..Default::default() };
        let (device, queue) =
            pollster::block_on(adapter.0.request_device(&wanted)).map_err(|cause| Fault::Device(cause.to_string()))?;
        let error = Arc::new(OnceLock::new());
        let (raised, lost) = (error.clone(), error.clone());
        device.on_uncaptured_error(Arc::new(move |cause: wgpu::Error| drop(raised.set(cause.to_string()))));
        device.set_device_lost_callback(move |reason, message| {
            drop(lost.set(format!("the device was lost ({reason:?}) {message}")))
        });
        Ok(Self { adapter: adapter.clone(), device, queue, pipelines: Pipelines::default(), error })
    }

    pub fn check(&self) -> Result<(), Fault> {
        self.error.get().map_or(Ok(()), |message| Err(Fault::Device(message.trim().into())))
    }

    pub fn buffer(&self, size: u64, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let size = if faults::injected("gpu_memory").is_some_and(|most| size > most) { u64::MAX - 3 } else { size };
        let usage = usage | wgpu::BufferUsages::COPY_DST;
        self.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
    }

    /// Submits `encoder`'s work, followed by what `fill` records to fill `staging`.
    pub fn submit(
        &self,
        mut encoder: wgpu::CommandEncoder,
        staging: wgpu::Buffer,
        fill: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
    ) -> Result<Download, Fault> {
        static COUNT: AtomicU64 = AtomicU64::new(1);
        let count = COUNT.fetch_add(1, Ordering::Relaxed);
        if faults::injected("gpu_drop") == Some(count) {
            encoder = self.device.create_command_encoder(&Default::default());
        }
        if faults::injected("gpu_destroy") == Some(count)
            || faults::injected("gpu_destroy_from").is_some_and(|from| count >= from)
        {
            self.device.destroy();
        }
        fill(&mut encoder, &staging);
        let commands = encoder.finish();
        self.check()?;
        let submission = self.queue.submit([commands]);
        let (sender, mapped) = oneshot_channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| drop(sender.send(result)));
        self.check()?;
        Ok(Download { buffer: staging, submission, mapped })
    }

    /// Gives the `bytes` that `fill` copies into a buffer.
    pub fn read<T: bytemuck::Pod>(
        &self,
        bytes: u64,
        fill: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
    ) -> Result<Vec<T>, Fault> {
        let (encoder, staging) =
            (self.device.create_command_encoder(&Default::default()), self.buffer(bytes, wgpu::BufferUsages::MAP_READ));
        Ok(self.receive(self.submit(encoder, staging, fill)?)?.0)
    }

    /// Waits for a download. Gives its contents, and its buffer for another use.
    pub fn receive<T: bytemuck::Pod>(&self, download: Download) -> Result<(Vec<T>, wgpu::Buffer), Fault> {
        let failed =
            |cause: &dyn std::fmt::Display| self.check().err().unwrap_or_else(|| Fault::Device(cause.to_string()));
        let wait =
            wgpu::PollType::Wait { submission_index: download.submission, timeout: Some(Duration::from_secs(300)) };
        // wgpu panics, and does not return, when a wait finds the device lost.
        let polled = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| self.device.poll(wait)));
        polled.map_err(|_| failed(&"the device was lost"))?.map_err(|cause| failed(&cause))?;
        self.check()?;
        let mapped =
            pollster::block_on(download.mapped.receive()).ok_or_else(|| failed(&"the read-back was dropped"))?;
        mapped.map_err(|cause| failed(&cause))?;
        let values =
            bytemuck::pod_collect_to_vec(&download.buffer.get_mapped_range(..).map_err(|cause| failed(&cause))?);
        download.buffer.unmap();
        Ok((values, download.buffer))
    }
}
