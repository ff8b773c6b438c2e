//! This module runs a command within another program, which hears of its progress and may stop it.

use super::arguments::{Arguments, Documents};
use super::launch::Launch;
use super::{Answer, dispatch, no_threads, progress};
use crate::error::{Error, Result};
use crate::interrupt;
use clap::Parser;
use std::ffi::OsString;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// The watcher is called at least this often.
const POLL: Duration = Duration::from_millis(50);
/// The command runs on a thread of its pool, which gets as much stack as a program's main thread.
const STACK_BYTES: usize = 8 << 20;

/// Hears a line of progress, or `None` after a pause, and says whether to go on.
pub type Watcher<'a> = dyn FnMut(Option<&str>) -> ControlFlow<()> + 'a;

static BUSY: AtomicBool = AtomicBool::new(false);

/// The listener and the request to stop belong to the process, so calls take turns.
struct Turn;

impl Turn {
    fn wait(watch: &mut Watcher) -> Result<Self> {
        while BUSY.swap(true, Ordering::Acquire) {
            if watch(None).is_break() {
                return Err(Error::Interrupted);
            }
            std::thread::sleep(POLL);
        }
        Ok(Self)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        interrupt::request(false);
        BUSY.store(false, Ordering::Release);
    }
}

/// Sends the lines of progress to a channel, and closes it when dropped, even by a panic.
struct Listening;

impl Listening {
    fn start(sender: mpsc::Sender<String>) -> Self {
        *progress::listener() = Some(sender);
        Self
    }
}

impl Drop for Listening {
    fn drop(&mut self) {
        *progress::listener() = None;
    }
}

/// The parser's message, without its advice on usage.
fn refusal(error: clap::Error) -> Error {
    let text = error.to_string();
    let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    Error::Input(cause.lines().map(str::trim).collect::<Vec<_>>().join(" "))
}

/// Runs a command line, on threads of its own. It touches neither the signals nor the standard streams.
pub fn call(words: Vec<OsString>, documents: Documents, watch: &mut Watcher) -> Result<Answer> {
    let mut arguments = Arguments::try_parse_from(words).map_err(refusal)?;
    arguments.command.read_from(documents);
    let _turn = Turn::wait(watch)?;
    let threads = arguments.threads.unwrap_or_else(|| Launch::default().threads());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    let pool = pool.map_err(|cause| no_threads(threads, cause))?;
    let (sender, lines) = mpsc::channel();
    std::thread::scope(|scope| {
        let worker = scope.spawn(|| {
            let _listening = Listening::start(sender);
            pool.install(|| dispatch(&arguments, &Launch::default()))
        });
        loop {
            let line = match lines.recv_timeout(POLL) {
                Err(RecvTimeoutError::Disconnected) => break,
                line => line.ok(),
            };
            if watch(line.as_deref()).is_break() {
                interrupt::request(true);
                break;
            }
        }
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
