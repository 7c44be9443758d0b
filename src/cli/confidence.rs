//! `oddsmith confidence`: confidence intervals from observed counts.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use rustc_hash::FxHashMap;

use super::analysis::{Analysis, Turn};
use super::args::{Asking, Common};
use super::constants::parse_values;
use super::files::read_file;
use super::job::Job;
use super::param::{as_parameters, items, open_constants};
use super::subject::Subject;
use crate::check::Answer;
use crate::confidence::{Assessment, Distribution, Layout, Request, Scheme, assess, count_log, read_counts};
use crate::lang::prism::{Given, Valuation};
use crate::limits::Monitor;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::{Expr, Type};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::source::{SourceId, Sources};
use crate::param::{Assumptions, Domain};
use crate::report::{self, Details};

const MOST_LEVELS: usize = 10_000;

#[derive(Args)]
pub(super) struct Confidence {
    #[command(flatten)]
    pub common: Common,

    #[command(flatten)]
    pub asking: Asking,

    /// Counts from a table with the columns `parameter` and `count`, in place of those in the model
    #[arg(long, value_name = "FILE", help_heading = "Counts")]
    pub observations: Option<PathBuf>,

    /// Count the outcomes in a table of traces or transitions, with a column for each variable
    #[arg(long, value_name = "FILE", conflicts_with = "observations", help_heading = "Counts")]
    pub log: Option<PathBuf>,

    /// Also estimate these constants, whatever values the file gives them
    #[arg(long = "param", value_name = "NAME,...", help_heading = "Counts")]
    freed: Vec<String>,

    /// The confidence levels: a list such as 0.9,0.99, or a sweep such as 0.85:0.01:0.99
    #[arg(long = "confidence", value_name = "LEVEL,...", default_value = "0.95", help_heading = "Intervals")]
    levels: Vec<String>,

    /// The intervals for the outcomes of each distribution
    #[arg(long, value_enum, value_name = "NAME", default_value_t = Scheme::ClopperPearson, help_heading = "Intervals")]
    method: Scheme,

    /// Search for the split of the confidence that gives the narrowest interval; this voids the guarantee
    #[arg(long, help_heading = "Intervals")]
    hill_climb: bool,

    /// For the hill climbing
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Intervals")]
    seed: u64,
}

struct Intervals {
    request: Request,
    log: Option<SourceId>,
    /// For each distribution, a state that draws from it.
    states: Vec<Option<String>>,
    /// All the levels of a property are done at once. These are for the latest valuation, by the property's place.
    assessed: (usize, FxHashMap<usize, Result<Assessment>>),
}

fn parse_levels(options: &[String]) -> Result<Vec<f64>> {
    let mut levels = Vec::new();
    for item in items(options) {
        let refuse = |problem: &str| Error::new(None, format!("`--confidence {item}`: {problem}"));
        if item.matches(':').count() == 1 {
            return Err(refuse("a sweep of levels is LOW:STEP:HIGH"));
        }
        let values = parse_values(&item.replace('%', "/100"), Type::Real, MOST_LEVELS)
            .map_err(|_| refuse("expected a level or a sweep of at most 10,000"))?;
        levels.extend(values.iter().map(|level| level.to_number().to_f64()));
        if levels.iter().any(|level| !(1e-9..1.0).contains(level)) {
            return Err(refuse("a level lies between 0 and 1").with_hint("write 0.95 or 95%"));
        }
    }
    if levels.is_empty() { Err(Error::new(None, "`--confidence` needs a level, such as 0.95")) } else { Ok(levels) }
}

impl Confidence {
    pub fn analysis(&self, job: &Job, sources: &mut Sources) -> Result<Box<dyn Analysis>> {
        let levels = parse_levels(&self.levels)?;
        let mut distributions = self.distributions(job)?;
        if let Some(path) = &self.observations {
            let source = read_file(path, sources)?;
            read_counts(&mut distributions, sources, source)?;
        }
        let log = self.log.as_ref().map(|path| read_file(path, sources)).transpose()?;
        let (layout, curve) = (Layout::new(&distributions), self.asking.presentation.has_figures());
        let request = Request {
            distributions,
            layout,
            levels,
            scheme: self.method,
            climb: self.hill_climb.then_some(self.seed),
            curve,
        };
        Ok(Box::new(Intervals { request, log, states: Vec::new(), assessed: Default::default() }))
    }

    /// Those that the model declares, and with counts from a file also those that its commands show.
    fn distributions(&self, job: &Job) -> Result<Vec<Distribution>> {
        let names = &*open_constants(job, &self.freed, |ty| ty == Type::Real)?.leak();
        let valuation = [job.sweep.valuation(0), as_parameters(names)].concat();
        let shown = Distribution::inferred(&job.model.lower(&job.properties, &valuation)?.network, names);
        let mut distributions: Vec<_> = job.model.distributions()?.iter().map(Distribution::from).collect();
        for known in &distributions {
            if let Some(fixed) = known.outcomes.iter().find(|outcome| !names.contains(outcome)) {
                return Err(Error::new(
                    known.span,
                    format!("`{fixed}` is estimated from its count, so `-c` cannot set it"),
                ));
            }
            known.require_a_count_for_each(&shown)?;
        }
        if self.observations.is_some() || self.log.is_some() {
            for found in shown {
                found.join(&mut distributions)?;
            }
        }
        if distributions.is_empty() {
            let hint = "declare one as in `param double x = 10 20 30;`, or leave `p` open in `p : ... + 1-p : ...` and give `--observations`";
            return Err(Error::new(None, "the model has no distribution with counts").with_hint(hint));
        }
        Ok(distributions)
    }
}

impl Analysis for Intervals {
    fn levels(&self) -> &[f64] {
        &self.request.levels
    }

    fn parameters(&self, _: &Valuation) -> Vec<(String, Given)> {
        let layout = &self.request.layout;
        let values = layout
            .probabilities()
            .into_iter()
            .map(|value| Given::Parameter(Number::of_function(value.into(), layout.names)));
        layout.names.iter().cloned().zip(values).collect()
    }

    fn prepare(&mut self, checker: &Subject, sources: &Sources, monitor: &Monitor) -> Result<Vec<Diagnostic>> {
        let checker = checker.untimed()?;
        let Request { distributions, layout, .. } = &mut self.request;
        if let Some(log) = self.log {
            count_log(distributions, layout, checker.space(), (sources, log), monitor)?;
        }
        let (assumptions, count) = (Assumptions::new(checker.space())?, layout.names.len());
        let anywhere = Domain { whole: vec![Interval::UNIT; count], simplices: layout.simplices.clone() };
        assumptions.require_in(&anywhere, &vec![true; count], true, layout.names, monitor).map_err(|error| {
            error.with_hint(
                "it must make sense for any probabilities of the outcomes, since the intervals may hold them",
            )
        })?;
        self.states = layout.simplices.iter().map(|simplex| assumptions.state_with(simplex)).collect();
        let unobserved = distributions.iter().filter(|known| known.total() == 0);
        let warning = |known: &Distribution| {
            Diagnostic::new(
                known.span,
                format!("the counts of `{}` are all zero, so its probabilities may be anything", known.name),
            )
        };
        Ok(unobserved.map(warning).collect())
    }

    fn describe_run(&self, level: usize) -> Details {
        report::confidence::describe_counts(&self.request, &self.states, level)
    }

    fn answer(
        &mut self,
        checker: &mut Subject,
        property: &Expr,
        turn: &Turn,
        monitor: &Arc<Monitor>,
    ) -> Result<(Answer, Details)> {
        let checker = checker.untimed_mut()?;
        if self.assessed.0 != turn.valuation {
            self.assessed = (turn.valuation, FxHashMap::default());
        }
        let assessment =
            self.assessed.1.entry(turn.property).or_insert_with(|| assess(checker, property, &self.request, monitor));
        let assessment = assessment.as_ref().map_err(Error::clone)?;
        Ok(report::confidence::describe(assessment, &self.request, &self.states, turn.level, &turn.title))
    }
}
