//! The progress bar, drawn on standard error if that is a terminal.

use std::io::IsTerminal;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::limits::Status;
use crate::model::interval::Interval;
use crate::report::decimal;

const STEPS: u64 = 1000;

#[derive(Clone)]
pub(super) struct Progress {
    bar: ProgressBar,
    on_terminal: bool,
}

impl Progress {
    /// Nothing is drawn before the first [`Self::show`].
    pub fn new() -> Self {
        let bar = ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::hidden());
        Self { bar, on_terminal: std::io::stderr().is_terminal() }
    }

    pub fn show(&self, status: Status) {
        if !self.on_terminal || self.bar.is_finished() {
            return;
        }
        let template = match status.fraction {
            Some(_) => "{elapsed:>3} {prefix} [{bar:24}] {percent:>2}% {wide_msg}",
            None => "{elapsed:>3} {prefix} {wide_msg}",
        };
        self.bar
            .set_style(ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> "));
        self.bar.set_prefix(status.phase);
        self.bar.set_position((status.fraction.unwrap_or(0.0) * STEPS as f64) as u64);
        self.bar.set_message(
            status.bounds.map_or(String::new(), |(low, high)| decimal::interval(Interval::new(low, high))),
        );
        if self.bar.is_hidden() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
    }

    /// Takes the bar off the screen while something else is printed.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }
}
