//! `oddsmith bound`.

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;

use super::analysis::{Analysis, Turn};
use super::args::{Asking, Common, positive};
use super::job::Job;
use super::progress::Progress;
use super::subject::Subject;
use super::watchdog;
use crate::bound::{self, DEFAULT_TRACES, Findings, Method, Request};
use crate::check::{Answer, Options};
use crate::limits::Monitor;
use crate::model::error::{Error, Result};
use crate::model::expr::Expr;
use crate::model::network::Network;
use crate::report::{self, Details};
use crate::space::Engine;

/// How long it runs when nothing else would end it.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Args)]
pub(super) struct Bound {
    #[command(flatten)]
    pub common: Common,

    #[command(flatten)]
    pub asking: Asking,

    /// Explore where this holds, and no further [default: one is inferred, and widened step by step]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, help_heading = "Submodel")]
    pub invariant: Option<String>,

    /// Build the successors of at most this many states. With no such limit and no --timeout, it stops after 20 s
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Submodel")]
    max_states: Option<usize>,

    /// How states are picked; any after the first are run for comparison [default: invariant, and bfs,dfs for a plot]
    #[arg(long, value_enum, value_name = "NAME,...", value_delimiter = ',', help_heading = "Submodel")]
    method: Vec<Method>,

    /// Infer the first invariant from this many runs [default: 32]
    #[arg(long, value_name = "N", value_parser = count, conflicts_with = "invariant", help_heading = "Submodel")]
    traces: Option<usize>,

    /// The most steps in each of those runs [default: 1000]
    #[arg(long, value_name = "N", value_parser = count, conflicts_with = "invariant", help_heading = "Submodel")]
    length: Option<usize>,

    /// Where the random runs start from
    #[arg(long, value_name = "S", default_value_t = 0, help_heading = "Submodel")]
    seed: u64,

    /// Stop when the value is off by at most this, relative to its size [default: 1e-6]
    #[arg(long, value_name = "ERROR", help_heading = "Accuracy", value_parser = positive)]
    pub precision: Option<f64>,

    /// Take the precision as an absolute error
    #[arg(long, help_heading = "Accuracy")]
    pub absolute: bool,
}

fn count(text: &str) -> std::result::Result<usize, &'static str> {
    let number = positive(text).ok().filter(|number| number.fract() == 0.0);
    number.map(|number| number as usize).ok_or("expected a positive whole number")
}

struct Bounding {
    /// The first gives the result.
    methods: Vec<Method>,
    invariant: Option<Expr>,
    most_states: Option<usize>,
    traces: Option<[usize; 2]>,
    seed: u64,
    options: Options,
    deadline: Option<Instant>,
    /// The results that share the time until the deadline.
    results_left: usize,
    progress: Progress,
}

impl Bound {
    pub fn analysis(&self, job: &Job, started: Instant, progress: Progress) -> Result<Box<dyn Analysis>> {
        let methods = match &self.method[..] {
            [] if self.asking.presentation.has_figures() => vec![Method::Invariant, Method::Bfs, Method::Dfs],
            [] => vec![Method::Invariant],
            methods => methods.to_vec(),
        };
        let traces = self.traces.or(self.length).map(|_| {
            let [traces, length] = DEFAULT_TRACES;
            [self.traces.unwrap_or(traces), self.length.unwrap_or(length)]
        });
        if traces.is_some() && !methods.contains(&Method::Invariant) {
            return Err(Error::new(None, "`--traces` and `--length` go with `--method invariant`"));
        }
        if matches!(job.options.engine, Engine::Hybrid | Engine::Mtbdd)
            && (self.invariant.is_none() || self.max_states.is_some())
        {
            let message = "a submodel is built as a decision diagram only with `--invariant` and no `--max-states`";
            return Err(Error::new(None, message).with_hint("leave out `--engine`"));
        }
        let time = self.common.timeout.or(self.max_states.is_none().then_some(PATIENCE));
        Ok(Box::new(Bounding {
            methods,
            invariant: None,
            most_states: self.max_states,
            traces,
            seed: self.seed,
            options: job.options,
            deadline: time.and_then(|time| started.checked_add(time)),
            results_left: job.asked.len().saturating_mul(job.sweep.count()),
            progress,
        }))
    }
}

/// When the first of some tasks must end, for all to have the same time.
fn first_share(deadline: Option<Instant>, tasks: usize) -> Option<Instant> {
    let now = Instant::now();
    deadline.map(|deadline| now + deadline.saturating_duration_since(now).div_f64(tasks.max(1) as f64))
}

impl Analysis for Bounding {
    fn needs_states(&self) -> bool {
        false
    }

    fn accept(
        &mut self,
        expressions: &mut dyn Iterator<Item = Result<Expr>>,
        network: &Network,
        monitor: &Monitor,
    ) -> Result<()> {
        bound::require_untimed(network)?;
        self.invariant = expressions.next().transpose()?;
        match self.invariant.iter().try_for_each(|invariant| bound::require_invariant(network, invariant, monitor)) {
            // The search meets the limit again, and makes an answer of it.
            Err(Error::Stopped(_)) => Ok(()),
            outcome => outcome,
        }
    }

    fn answer(
        &mut self,
        subject: &mut Subject,
        property: &Expr,
        turn: &Turn,
        monitor: &Arc<Monitor>,
    ) -> Result<(Answer, Details)> {
        let deadline = first_share(self.deadline, self.results_left);
        self.results_left = self.results_left.saturating_sub(1);
        let mut all: Vec<Findings> = Vec::new();
        for (place, &method) in self.methods.iter().enumerate() {
            let reached = all.first().and_then(|first| first.steps.last()).map(|step| step.states as usize);
            let Self { traces, seed, options, .. } = *self;
            let (invariant, most_states) = (self.invariant.as_ref(), reached.or(self.most_states));
            let engine = if place > 0 { Engine::Auto } else { options.engine };
            let request =
                Request { method, invariant, most_states, traces, seed, options: Options { engine, ..options } };
            let mut show = |step| {
                let line = report::bound::progress(method, step);
                _ = self.progress.suspend(|| std::io::stderr().write_all(line.as_bytes()));
            };
            all.push(watchdog::until(first_share(deadline, self.methods.len() - place), monitor, |monitor| {
                bound::bound(subject.network(), property, request, monitor, &mut show)
            })?);
        }
        let details = report::bound::describe(&all, &turn.title);
        let stopped = all.iter().find_map(|findings| findings.answer.stopped);
        Ok((Answer { stopped, ..all.swap_remove(0).answer }, details))
    }
}
