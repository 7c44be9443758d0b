//! What a command does with a model that has been built. Sweeps, limits and output are the same for all.

use std::sync::Arc;

use super::args::Command;
use super::job::Job;
use super::subject::Subject;
use crate::check::Answer;
use crate::lang::prism::{Given, Valuation};
use crate::limits::Monitor;
use crate::model::error::{Diagnostic, Result};
use crate::model::expr::Expr;
use crate::model::network::Network;
use crate::model::source::Sources;
use crate::report::Details;

/// Which result is wanted. Each number counts from 0.
pub(super) struct Turn {
    pub valuation: usize,
    pub level: usize,
    pub property: usize,
    /// The property and the constants, for the head of a picture.
    pub title: String,
}

pub(super) trait Analysis: Send {
    /// Each valuation has a run for each of these confidence levels, or one run if there are none.
    fn levels(&self) -> &[f64] {
        &[]
    }

    /// The parameters that go with a valuation.
    fn parameters(&self, _valuation: &Valuation) -> Vec<(String, Given)> {
        Vec::new()
    }

    /// If not, its subject is [`Subject::Unbuilt`].
    fn needs_states(&self) -> bool {
        true
    }

    /// Whether the processes of a cluster work on each answer together. They must then all ask for it, even at a limit.
    fn is_collective(&self) -> bool {
        false
    }

    /// Whether each run may be left to one process of a cluster, since it has nothing beside its answers.
    fn is_divisible(&self) -> bool {
        false
    }

    /// Comes before each run, with the command's own expressions. An error refuses the run.
    fn accept(&mut self, _: &mut dyn Iterator<Item = Result<Expr>>, _: &Network, _: &Monitor) -> Result<()> {
        Ok(())
    }

    /// Comes before a run's answers, if it needs no states: its properties, and the command's own expressions.
    fn preview(&mut self, _properties: Vec<Result<Expr>>, _expressions: Vec<Result<Expr>>) {}

    /// Comes after each model is built, and gives warnings. An error refuses the model.
    fn prepare(&mut self, _checker: &Subject, _sources: &Sources, _monitor: &Monitor) -> Result<Vec<Diagnostic>> {
        Ok(Vec::new())
    }

    /// For a refused model that comes with no hint of its own.
    fn hint(&self) -> Option<String> {
        None
    }

    fn describe_run(&self, _level: usize) -> Details {
        Details::default()
    }

    fn answer(
        &mut self,
        checker: &mut Subject,
        property: &Expr,
        turn: &Turn,
        monitor: &Arc<Monitor>,
    ) -> Result<(Answer, Details)>;
}

/// For the commands that the library and PRISM's flags can ask for too. Any other is taken as `check`.
pub(super) fn of(command: &Command, job: &Job) -> Result<Box<dyn Analysis>> {
    match command {
        Command::Simulate(simulate) => simulate.analysis(job),
        Command::Param(param) => param.analysis(job),
        _ => Ok(Box::new(Checking)),
    }
}

/// `check`, and `build`, which asks nothing.
struct Checking;

impl Analysis for Checking {
    fn is_divisible(&self) -> bool {
        true
    }

    fn answer(
        &mut self,
        checker: &mut Subject,
        property: &Expr,
        _: &Turn,
        _: &Arc<Monitor>,
    ) -> Result<(Answer, Details)> {
        Ok((checker.check(property)?, Details::default()))
    }
}
