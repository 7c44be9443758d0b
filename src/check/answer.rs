//! What the checker is asked for, and what it gives back.

use num_bigint::BigUint;

use crate::limits::Stop;
use crate::model::error::Diagnostic;
use crate::model::interval::Interval;
use crate::model::rational::Rational;
use crate::solve::Method;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub method: Method,
    /// The greatest half-width of a result's interval.
    pub precision: f64,
    /// Whether the precision is absolute, not relative to the value.
    pub absolute: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct ModelSize {
    pub states: BigUint,
    pub initial_states: BigUint,
    pub transitions: BigUint,
    /// In the diagram of the transition matrix.
    pub nodes: usize,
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

#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub value: Value,
    /// Holds the true value. Every numeric answer has it; a threshold has that of the quantity compared.
    pub bounds: Option<Interval>,
    pub engine: &'static str,
    /// The algorithms used, such as `uniformisation` or `bicgstab, elimination`.
    pub method: String,
    /// The limit that cut the work short. The bounds are then the best reached.
    pub stopped: Option<Stop>,
    pub warnings: Vec<Diagnostic>,
    /// The lines that `filter(print, ...)` lists.
    pub listing: Vec<String>,
}
