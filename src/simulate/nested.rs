//! Operators inside the formula that is simulated. They are solved numerically, for all states at once: the mixed
//! method of Younes, Kwiatkowska, Norman and Parker (2006).

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::code::Code;
use crate::check::{Checker, Options};
use crate::limits::Monitor;
use crate::model::error::Result;
use crate::model::expr::{Expr, ExprId, Kind, Type};
use crate::model::faults;
use crate::model::network::Network;
use crate::model::property::Query;

pub(super) struct Nested<'a> {
    network: &'a Arc<Network>,
    options: Options,
    monitor: &'a Arc<Monitor>,
    checker: Option<Checker>,
    solved: FxHashMap<ExprId, Code>,
}

/// Whether it is an operator, or a threshold on one, which must be solved as a whole to be decided soundly.
pub(super) fn is_solved_whole(expr: &Expr) -> bool {
    match expr.kind() {
        Kind::Binary(operator, left, _) => operator.is_comparison() && left.ty() != Type::Bool && expr.has_query(),
        kind => matches!(kind, Kind::Query(_)),
    }
}

impl<'a> Nested<'a> {
    pub fn new(network: &'a Arc<Network>, options: Options, monitor: &'a Arc<Monitor>) -> Self {
        Self { network, options, monitor, checker: None, solved: FxHashMap::default() }
    }

    pub fn was_used(&self) -> bool {
        !self.solved.is_empty()
    }

    pub fn code(&mut self, expr: &Expr) -> Result<Code> {
        let (count, span) = (self.network.variables.len(), expr.span());
        match expr.kind() {
            Kind::Query(query) if matches!(**query, Query::Deadlock) => return Ok(Code::Offset(count, 0.0)),
            Kind::Query(query) if matches!(**query, Query::Initial) => {
                let initial = super::program::initial_state(self.network)?;
                return Ok(Code::new(move |environment| f64::from(environment.values[..count] == initial[..])));
            }
            _ if let Some(known) = self.solved.get(&expr.id()) => return Ok(known.clone()),
            _ => {}
        }
        let checker = match &mut self.checker {
            Some(checker) => checker,
            None => {
                faults::require_countable_states(self.network)?;
                self.checker.insert(Checker::build(self.network.clone(), self.options, None, self.monitor.clone())?.0)
            }
        };
        let table = checker.all_states(expr)?;
        let known = |value: &crate::model::number::Number| {
            Some(value.to_f64()).filter(|_| !table.is_truth || value.truth().is_some())
        };
        let code =
            match table.rows.iter().all(|row| row.1 == table.rows[0].1).then(|| known(&table.rows[0].1)).flatten() {
                Some(everywhere) => Code::Constant(everywhere),
                None => {
                    let values: FxHashMap<Vec<i64>, f64> =
                        table.rows.iter().filter_map(|(state, value)| Some((state.clone(), known(value)?))).collect();
                    Code::new(move |environment| {
                        let state: Vec<_> = environment.values[..count].iter().map(|&value| value as i64).collect();
                        values
                            .get(&state)
                            .copied()
                            .unwrap_or_else(|| environment.fail(span, "this threshold cannot be decided"))
                    })
                }
            };
        self.solved.insert(expr.id(), code.clone());
        Ok(code)
    }
}
