//! What the checker is asked for, and what it gives back.

use std::sync::Arc;

use num_bigint::BigUint;

use super::explain::{NamedStrategy, StateValues, Witness};

use crate::limits::Stop;
use crate::model::error::Diagnostic;
use crate::model::expr::{Expr, Kind, Type};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::property::Query;
use crate::model::rational::Rational;
use crate::solve::{Accuracy, Method};
use crate::space::Engine;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub engine: Engine,
    pub method: Method,
    /// The greatest half-width of a result's interval.
    pub precision: f64,
    /// Whether the precision is absolute, not relative to the value.
    pub absolute: bool,
    pub extras: Extras,
}

impl Options {
    pub fn accuracy(&self) -> Accuracy {
        Accuracy { precision: self.precision, absolute: self.absolute }
    }
}

/// What is wanted beside each value.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extras {
    pub strategy: bool,
    pub witness: bool,
    pub all_states: bool,
    /// Only the lower end of the interval is wanted, and the upper one need not hold.
    pub lower_only: bool,
}

impl Extras {
    pub fn is_any(self) -> bool {
        self.needs_strategy() || self.all_states
    }

    pub fn needs_strategy(self) -> bool {
        self.strategy || self.witness
    }
}

#[derive(Clone, Debug)]
pub(crate) struct ModelSize {
    pub states: BigUint,
    pub initial_states: BigUint,
    pub transitions: BigUint,
    /// In the diagrams of the transition matrix, if it has them.
    pub nodes: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    /// `None` if it could not be decided.
    Truth(Option<bool>),
    Exact(Rational),
    /// The middle of the bounds, which meet the precision; it may be infinite.
    Approximate(f64),
    /// No single number: the initial states disagree, or the bounds are still too wide.
    Open,
}

impl Value {
    pub fn of(number: &Number, accuracy: Accuracy) -> Self {
        number
            .as_exact()
            .map_or_else(|| Self::within(number.to_interval(), accuracy), |exact| Self::Exact(exact.clone()))
    }

    pub fn within(bounds: Interval, accuracy: Accuracy) -> Self {
        if accuracy.accepts(bounds) { Self::Approximate(bounds.middle()) } else { Self::Open }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub value: Value,
    /// Holds the true value. Every numeric answer has it; a threshold has that of the quantity compared.
    pub bounds: Option<Interval>,
    /// Whether the bounds are proved, as they are by every method but plain value iteration.
    pub is_proved: bool,
    /// The engines used, such as `hybrid` or `mtbdd, sparse`.
    pub engine: String,
    /// The algorithms used, such as `uniformisation` or `bicgstab, elimination`.
    pub method: String,
    /// The limit that cut the work short. The bounds are then the best reached.
    pub stopped: Option<Stop>,
    pub warnings: Vec<Diagnostic>,
    /// The lines that `filter(print, ...)` lists.
    pub listing: Vec<String>,
    pub strategy: Option<Arc<NamedStrategy>>,
    pub witness: Option<Witness>,
    pub all_states: Option<Arc<StateValues>>,
    /// The files that were written for it.
    pub files: Vec<String>,
}

impl Answer {
    /// What can be said when a limit came before any result.
    pub fn unknown(property: &Expr, stop: Stop) -> Self {
        let is_chance = |query: &Query| matches!(query, Query::Probability(..) | Query::LongRunShare(..));
        let (value, bounds) = match property.kind() {
            _ if property.ty() == Type::Bool => (Value::Truth(None), None),
            Kind::Query(query) if is_chance(query) => (Value::Open, Some(Interval::UNIT)),
            _ => (Value::Open, Some(Interval::ANYTHING)),
        };
        Self { stopped: Some(stop), ..Self::new(value, bounds, "none", "none") }
    }

    /// A proved answer with nothing beside it.
    pub fn new(value: Value, bounds: Option<Interval>, engine: &str, method: &str) -> Self {
        Self {
            value,
            bounds,
            is_proved: true,
            engine: engine.into(),
            method: method.into(),
            stopped: None,
            warnings: Vec::new(),
            listing: Vec::new(),
            strategy: None,
            witness: None,
            all_states: None,
            files: Vec::new(),
        }
    }
}
