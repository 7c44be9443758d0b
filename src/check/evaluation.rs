//! The state of checking one property.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Options;
use super::chains::Chains;
use crate::dd::Dd;
use crate::limits::{Monitor, Stop};
use crate::model::expr::ExprId;
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::solve::{Accuracy, Method, Usage};
use crate::space::{Engine, Space};
use crate::sparse::Strategy;

/// How quantities are computed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Numeric(Accuracy),
    /// In fractions. Where that is impossible or too slow, the result says nothing.
    Exact,
    /// From the graph alone: only whether a value is zero is right.
    Support,
}

/// Which values are needed. The result may hold anything elsewhere.
#[derive(Clone, PartialEq)]
pub(super) struct Request {
    pub states: Dd,
    pub usage: Usage,
}

impl Request {
    pub fn each(states: &Dd) -> Self {
        Self { states: states.clone(), usage: Usage::Each }
    }
}

pub(super) struct Evaluation<'a> {
    pub space: &'a Space,
    pub chains: &'a mut Chains,
    pub monitor: &'a Arc<Monitor>,
    pub options: Options,
    /// What the user asked for.
    pub accuracy: Accuracy,
    pub mode: Mode,
    /// The last result of each subformula, which properties that name each other would otherwise repeat.
    pub known: FxHashMap<ExprId, (Mode, Request, Dd)>,
    pub methods: Vec<&'static str>,
    engines: Vec<Engine>,
    /// Whether the model must be listed whole, so that `strategy` can be kept.
    pub keeps_strategy: bool,
    /// That of the last outermost operator.
    pub strategy: Option<Strategy>,
    pub stopped: Option<Stop>,
    /// The last comparison with a threshold, and the bounds of its quantity.
    pub compared: Option<(ExprId, Interval)>,
    pub listing: Vec<String>,
}

impl<'a> Evaluation<'a> {
    pub fn new(space: &'a Space, chains: &'a mut Chains, monitor: &'a Arc<Monitor>, options: Options) -> Self {
        let accuracy = options.accuracy();
        Self {
            space,
            chains,
            monitor,
            options,
            engines: Vec::new(),
            keeps_strategy: space.has_choices() && options.extras.needs_strategy(),
            strategy: None,
            accuracy,
            mode: Self::first_mode(accuracy),
            known: FxHashMap::default(),
            methods: Vec::new(),
            stopped: None,
            compared: None,
            listing: Vec::new(),
        }
    }

    /// Leaves room for the rounding of what is done with a solver's result.
    pub fn first_mode(accuracy: Accuracy) -> Mode {
        Mode::Numeric(accuracy.tightened(0.9))
    }

    pub fn in_mode<T>(&mut self, mode: Mode, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mode, mode);
        let result = work(self);
        self.mode = outer;
        result
    }

    /// For the first of two solutions whose errors add up.
    pub fn more_finely<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let mode =
            if let Mode::Numeric(accuracy) = self.mode { Mode::Numeric(accuracy.tightened(0.2)) } else { self.mode };
        self.in_mode(mode, work)
    }

    pub fn constant(&self, value: impl Into<Number>) -> Dd {
        self.space.manager().constant(value)
    }

    /// The method for the equations of a chain.
    pub fn chain_method(&self) -> Method {
        if self.options.method.is_for_mdps() { Method::Auto } else { self.options.method }
    }

    pub fn note_engine(&mut self, engine: Engine) {
        if !self.engines.contains(&engine) {
            self.engines.push(engine);
        }
    }

    pub fn note_exact(&mut self) {
        self.note_method("exact arithmetic");
    }

    /// Where no solver ran, the storage did the work.
    pub fn engine_names(&self) -> String {
        let idle = match self.options.engine {
            Engine::Auto if self.space.diagrams().is_some() => Engine::Mtbdd,
            Engine::Auto => Engine::Sparse,
            forced => forced,
        };
        let engines = if self.engines.is_empty() || idle == Engine::Exact { &[idle][..] } else { &self.engines };
        engines.iter().map(|engine| format!("{engine:?}").to_lowercase()).collect::<Vec<_>>().join(", ")
    }

    pub fn note_method(&mut self, method: &'static str) {
        if !self.methods.contains(&method) {
            self.methods.push(method);
        }
    }
}

/// What two results for the same value say together.
pub(super) fn meet(a: &Number, b: &Number) -> Number {
    match (a, b) {
        (Number::Bounds(a), Number::Bounds(b)) => Number::Bounds(a.meet(*b)),
        (Number::Bounds(_), other) | (other, _) => other.clone(),
    }
}

/// A value that lies between two others.
pub(super) fn between(a: &Number, b: &Number) -> Number {
    if a == b { a.clone() } else { Number::Bounds(a.to_interval().hull(b.to_interval())) }
}

/// A set whose edge is blurred by undecided thresholds.
pub(super) struct Blurred {
    pub sure: Dd,
    pub possible: Dd,
}

impl Blurred {
    pub fn is_sharp(&self) -> bool {
        self.sure == self.possible
    }
}
