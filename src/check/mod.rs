//! Answers properties of a model.

mod answer;

use std::sync::Arc;

pub(crate) use answer::{Answer, ModelSize, Options, Value};

use crate::limits::Monitor;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::Expr;
use crate::model::network::Network;

pub(crate) struct Checker;

impl Checker {
    /// Builds the state space, and gives the warnings that came up.
    pub fn build(network: Arc<Network>, _options: Options, _monitor: Arc<Monitor>) -> Result<(Self, Vec<Diagnostic>)> {
        Err(Error::new(network.type_span, "no engine is linked"))
    }

    pub fn size(&self) -> &ModelSize {
        unreachable!()
    }

    pub fn check(&mut self, _property: &Expr) -> Result<Answer> {
        unreachable!()
    }
}
