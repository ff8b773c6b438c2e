//! Progress is shown as a bar on a terminal, and as plain lines in a log.

use crate::study::Observer;
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::Write;
use std::sync::{Mutex, MutexGuard, mpsc};
use std::time::{Duration, Instant};

const LOG_INTERVAL: Duration = Duration::from_secs(10);
const BAR_LENGTH: u64 = 1000;

/// Where the lines go in place of standard error, during a call from another program.
pub fn listener() -> MutexGuard<'static, Option<mpsc::Sender<String>>> {
    static LISTENER: Mutex<Option<mpsc::Sender<String>>> = Mutex::new(None);
    LISTENER.lock().expect("no thread panicked")
}

/// One line for the listener, or else on standard error, which may be closed or full.
pub fn say(line: &str) {
    let line = crate::report::printable(line);
    match &*listener() {
        Some(listener) => drop(listener.send(line)),
        None => drop(writeln!(std::io::stderr(), "{line}")),
    }
}

pub struct Progress {
    bar: ProgressBar,
    state: Mutex<State>,
}

/// Costs are in bond updates.
struct State {
    started: Option<Instant>,
    logged: Instant,
    spent: f64,
    left: f64,
    ended: usize,
    planned: usize,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} [{bar:16}] {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(BAR_LENGTH).with_style(style.progress_chars("=> "));
        if listener().is_some() {
            bar.set_draw_target(ProgressDrawTarget::hidden());
        }
        Self {
            bar,
            state: Mutex::new(State {
                started: None,
                logged: Instant::now(),
                spent: 0.0,
                left: 0.0,
                ended: 0,
                planned: 0,
            }),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no thread panicked")
    }
}

impl Observer for Progress {
    fn plan(&self, simulations: usize, cost: f64) {
        self.extend(simulations, cost);
        if self.bar.is_hidden() {
            say(&format!("running {simulations} simulations"));
        }
    }

    fn extend(&self, simulations: usize, cost: f64) {
        let mut state = self.state();
        state.planned = state.ended + simulations;
        state.left = cost;
        if state.started.is_none() && !self.bar.is_hidden() {
            self.bar.enable_steady_tick(Duration::from_millis(200));
        }
        state.started.get_or_insert_with(Instant::now);
    }

    fn finish(&self, level: usize, cost: f64) {
        let mut state = self.state();
        state.ended += 1;
        state.spent += cost;
        state.left = (state.left - cost).max(0.0);
        let seconds = state.started.map_or(0.0, |started| started.elapsed().as_secs_f64()) * state.left / state.spent;
        let left = HumanDuration(Duration::try_from_secs_f64(seconds).unwrap_or_default());
        // With the bar, this fits 80 columns.
        let message = format!("{} of {}, on level {level}; this round ends in {left}", state.ended, state.planned);
        if !self.bar.is_hidden() {
            self.bar.set_position((BAR_LENGTH as f64 * state.spent / (state.spent + state.left)) as u64);
            self.bar.set_message(message);
        } else if state.logged.elapsed() >= LOG_INTERVAL {
            state.logged = Instant::now();
            say(&message);
        }
    }

    fn note(&self, text: &str) {
        self.bar.suspend(|| say(text));
    }

    fn warn(&self, text: &str) {
        self.note(&format!("warning: {text}"));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
