//! What a command works on: a model that has been built, by the checker for its type, or just its description.

use std::sync::Arc;

use crate::check::{Answer, Checker, ModelSize, Options, StateValues};
use crate::limits::Monitor;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::Expr;
use crate::model::faults;
use crate::model::network::{ModelType, Network};
use crate::model::number::Number;
use crate::model::strategy::Rules;
use crate::timed::TimedChecker;

pub(super) enum Subject {
    Untimed(Box<Checker>),
    Timed(Box<TimedChecker>),
    Unbuilt(Arc<Network>),
}

impl Subject {
    /// Builds the state space, and gives the warnings that came up.
    pub fn build(
        network: Arc<Network>,
        options: Options,
        under: Option<&Rules>,
        monitor: Arc<Monitor>,
    ) -> Result<(Self, Vec<Diagnostic>)> {
        faults::require_countable_states(&network)?;
        if network.model_type == ModelType::Pta {
            let (checker, warnings) = TimedChecker::build(network, options, under, monitor)?;
            return Ok((Self::Timed(Box::new(checker)), warnings));
        }
        let (checker, warnings) = Checker::build(network, options, under, monitor)?;
        Ok((Self::Untimed(Box::new(checker)), warnings))
    }

    pub fn network(&self) -> &Arc<Network> {
        match self {
            Self::Untimed(checker) => &checker.space().network,
            Self::Timed(checker) => &checker.network,
            Self::Unbuilt(network) => network,
        }
    }

    pub fn untimed(&self) -> Result<&Checker> {
        if let Self::Untimed(checker) = self { Ok(checker) } else { Err(self.refusal()) }
    }

    pub fn untimed_mut(&mut self) -> Result<&mut Checker> {
        if let Self::Untimed(checker) = self { Ok(checker) } else { Err(self.refusal()) }
    }

    pub fn size(&self) -> Option<ModelSize> {
        match self {
            Self::Untimed(checker) => Some(checker.size().clone()),
            Self::Timed(checker) => Some(checker.size()),
            Self::Unbuilt(_) => None,
        }
    }

    pub fn check(&mut self, property: &Expr) -> Result<Answer> {
        if let Self::Timed(checker) = self { checker.check(property) } else { self.untimed_mut()?.check(property) }
    }

    pub fn distribution(&mut self, time: Option<&Number>) -> Result<StateValues> {
        self.untimed_mut()?.distribution(time)
    }

    fn refusal(&self) -> Error {
        let network = self.network();
        Error::new(network.type_span, format!("this is not supported for models of type {}", network.model_type.name()))
    }
}
