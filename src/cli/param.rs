//! `oddsmith param`: closed forms over the constants that are left open.

use std::sync::Arc;

use clap::Args;

use super::analysis::{Analysis, Turn};
use super::args::{Asking, Common, positive};
use super::constants::parse_number;
use super::job::Job;
use super::subject::Subject;
use crate::algebra::{Notation, Polynomial};
use crate::check::Answer;
use crate::lang::prism::{Given, Valuation};
use crate::lang::spelling::unknown;
use crate::lang::text;
use crate::limits::Monitor;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::{Expr, Type};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::parameter::{Names, Observed};
use crate::model::source::Sources;
use crate::param::{Assumptions, Findings, Request, study};
use crate::report::{self, Details};

#[derive(Args)]
pub(super) struct Param {
    #[command(flatten)]
    pub common: Common,

    #[command(flatten)]
    pub asking: Asking,

    /// Also make parameters of these constants, whatever values the file gives them
    #[arg(long = "param", value_name = "NAME,...", help_heading = "Parameters")]
    freed: Vec<String>,

    /// Also evaluate the function exactly at this point, such as p=0.3,q=1/2
    #[arg(long, value_name = "NAME=VALUE,...", help_heading = "Parameters")]
    at: Vec<String>,

    /// Rank the parameters by their derivatives at that point
    #[arg(long, requires = "at", conflicts_with = "region", help_heading = "Parameters")]
    derivatives: bool,

    /// Bound the value over a box such as p=0.1:0.9,q=0.2:0.5, and split the box by the property's threshold
    #[arg(long, value_name = "NAME=LOW:HIGH,...", help_heading = "Regions")]
    region: Vec<String>,

    /// Use only parameter lifting, even where there is a closed form
    #[arg(long, requires = "region", help_heading = "Regions")]
    lifting: bool,

    /// How near the extremes are sought, relative to their size
    #[arg(long, value_name = "ERROR", default_value = "1e-6", value_parser = positive, help_heading = "Regions")]
    precision: f64,

    /// The share of the box that may stay undecided
    #[arg(long, value_name = "SHARE", default_value = "0.01", value_parser = positive, help_heading = "Regions")]
    undecided: f64,

    /// How formulas are written
    #[arg(long, value_enum, default_value_t = Notation::Text, help_heading = "Output")]
    format: Notation,
}

struct ClosedForms {
    request: Request,
    notation: Notation,
    /// Those of the model's distributions whose last outcome is what the others leave.
    observed: Vec<Observed>,
    assumptions: Assumptions,
}

/// The items of an option that is a list and can be repeated.
pub(super) fn items(options: &[String]) -> Vec<String> {
    let all = text::normalise(&options.join(","));
    all.split(',').map(str::trim).filter(|item| !item.is_empty()).map(String::from).collect()
}

/// The constants with no value from the files or from `-c`, and those that `--param` frees, as they are declared.
pub(super) fn open_constants(job: &Job, freed: &[String], suits: impl Fn(Type) -> bool) -> Result<Vec<String>> {
    let (freed, given, declared) = (items(freed), job.sweep.valuation(0), job.model.constants(&job.properties));
    let is_given = |name: &str| given.iter().any(|(given, _)| given == name);
    for name in &freed {
        let known = declared.iter().map(|constant| &*constant.name.text);
        let constant = declared
            .iter()
            .find(|constant| constant.name.text == *name)
            .ok_or_else(|| unknown("constant", name, None, known))?;
        if !suits(constant.ty) || is_given(name) {
            let reason = if is_given(name) { "`-c` gives it a value" } else { "of its type" };
            return Err(Error::new(constant.name.span, format!("`{name}` cannot be a parameter, because {reason}")));
        }
    }
    let open = declared.iter().filter(|constant| !constant.has_value || freed.contains(&constant.name.text));
    Ok(open
        .filter(|constant| suits(constant.ty) && !is_given(&constant.name.text))
        .map(|constant| constant.name.text.clone())
        .collect())
}

/// Each name as the parameter of its number.
pub(super) fn as_parameters(names: Names) -> Vec<(String, Given)> {
    let parameter = |number| Given::Parameter(Number::of_function(Polynomial::variable(number).into(), names));
    names.iter().cloned().zip((0..).map(parameter)).collect()
}

/// For each parameter, what an option such as `--at` says of it.
fn settings<T>(
    option: &str,
    values: &[String],
    names: Names,
    read: impl Fn(&str) -> std::result::Result<T, &'static str>,
) -> Result<Vec<Option<T>>> {
    let mut settings: Vec<_> = names.iter().map(|_| None).collect();
    for item in items(values) {
        let refuse = |problem: &str| Error::new(None, format!("`{option} {item}`: {problem}"));
        let (name, value) = item.split_once('=').ok_or_else(|| refuse("expected a name, `=` and its value"))?;
        let Some(place) = names.iter().position(|known| known == name.trim()) else {
            let known = if names.is_empty() {
                "there are none".into()
            } else {
                format!("the parameters are {}", names.join(", "))
            };
            return Err(refuse(&format!("`{}` is not a parameter", name.trim()))
                .with_hint(known + "; `--param` frees a constant that has a value"));
        };
        if settings[place].replace(read(value).map_err(refuse)?).is_some() {
            return Err(refuse("this parameter is set twice"));
        }
    }
    Ok(settings)
}

impl Param {
    pub fn analysis(&self, job: &Job) -> Result<Box<dyn Analysis>> {
        let mut names = open_constants(job, &self.freed, |ty| ty != Type::Bool)?;
        let mut observed = job.model.distributions()?;
        observed
            .retain(|known| names.extract_if(.., |name| known.outcomes().last().as_ref() == Some(name)).count() > 0);
        let names: Names = names.leak();
        let point = settings("--at", &self.at, names, |text| {
            parse_number(text).ok_or("expected a number such as 0.25 or 1/4")
        })?;
        let region = settings("--region", &self.region, names, |text| {
            let ends = text.split_once(':').and_then(|(low, high)| parse_number(low).zip(parse_number(high)));
            let (low, high) = ends.ok_or("expected a range such as 0.1:0.9")?;
            let range = low.to_interval().hull(high.to_interval());
            (low <= high && range.width().is_finite()).then_some(range).ok_or("the range is empty or endless")
        })?;
        if let Some(twice) = (0..names.len()).find(|&place| point[place].is_some() && region[place].is_some()) {
            return Err(Error::new(None, format!("`{}` is in both `--at` and `--region`", names[twice])));
        }
        let Self { derivatives, lifting, precision, undecided, .. } = *self;
        let sketch = self.asking.presentation.has_figures();
        let request = Request { names, point, region, derivatives, sketch, lifting, precision, undecided };
        Ok(Box::new(ClosedForms { request, notation: self.format, observed, assumptions: Assumptions::default() }))
    }
}

impl Analysis for ClosedForms {
    fn parameters(&self, valuation: &Valuation) -> Vec<(String, Given)> {
        let mut parameters = as_parameters(self.request.names);
        for observed in &self.observed {
            let outcomes = valuation
                .iter()
                .chain(&parameters)
                .filter(|(name, _)| observed.outcomes().any(|outcome| outcome == *name));
            let rest = outcomes.fold(Number::ONE, |rest, (_, value)| Binary::Subtract.apply(&rest, &value.to_number()));
            parameters.extend(observed.outcomes().last().map(|last| (last, Given::Parameter(rest))));
        }
        parameters
    }

    fn prepare(&mut self, checker: &Subject, _: &Sources, monitor: &Monitor) -> Result<Vec<Diagnostic>> {
        let checker = checker.untimed()?;
        self.assumptions = Assumptions::new(checker.space())?;
        self.request.require_valid(&self.assumptions, monitor).map(|()| Vec::new())
    }

    fn hint(&self) -> Option<String> {
        let names = self.request.names;
        (!names.is_empty())
            .then(|| format!("the parameters are {}; `-c NAME=VALUE` makes one a constant", names.join(", ")))
    }

    fn describe_run(&self, _: usize) -> Details {
        report::param::describe_model(self.request.names, &self.assumptions)
    }

    fn answer(
        &mut self,
        checker: &mut Subject,
        property: &Expr,
        turn: &Turn,
        monitor: &Arc<Monitor>,
    ) -> Result<(Answer, Details)> {
        let checker = checker.untimed_mut()?;
        let mut findings = Findings::default();
        let stopped = match study(checker, property, (&self.request, &self.assumptions), &mut findings, monitor) {
            Err(Error::Stopped(stop)) if findings.has_any() => Some(stop),
            outcome => outcome.map(|()| None)?,
        };
        let (answer, details) = report::param::describe(&findings, &self.request, self.notation, &turn.title);
        Ok((Answer { stopped, ..answer }, details))
    }
}
