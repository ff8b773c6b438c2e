//! An open device runs submissions. Its errors are caught, and handed back as faults.

use super::adapter::Adapter;
use super::pipelines::Pipelines;
use crate::error::{Error, Result};
use crate::faults;
use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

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
