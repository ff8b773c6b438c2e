//! This module holds the process-wide request to stop, which long loops poll.

use crate::error::{Error, Result};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Makes Ctrl-C and SIGTERM request a stop. A second signal ends the process at once.
pub fn listen() -> Result<()> {
    use signal_hook::{consts, flag};
    for signal in [consts::SIGINT, consts::SIGTERM] {
        flag::register_conditional_shutdown(signal, Error::Interrupted.exit_status().into(), REQUESTED.clone())
            .and_then(|_| flag::register(signal, REQUESTED.clone()))
            .map_err(|cause| Error::Failure(format!("cannot listen for signals: {cause}")))?;
    }
    // Past a file-size quota a write should fail with a message, and not end the process.
    #[cfg(unix)]
    drop(flag::register(consts::SIGXFSZ, Arc::default()));
    Ok(())
}

/// Requests a stop, or withdraws the request, for a caller that handles signals itself.
pub fn request(stop: bool) {
    REQUESTED.store(stop, Ordering::Relaxed);
}

pub fn check() -> Result<()> {
    if REQUESTED.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
}
