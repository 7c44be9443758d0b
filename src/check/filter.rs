//! Filters: one value, or one set, from the values of many states.

use num_bigint::BigInt;
use num_rational::BigRational;

use super::evaluation::{Blurred, Evaluation, Request, between};
use crate::dd::Dd;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Type};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::Filter;
use crate::model::source::Span;
use crate::solve::Usage;

const MOST_LISTED: usize = 10_000;

fn fold(values: &Dd, states: &Dd, operator: Binary) -> Option<Number> {
    values.values_in(states).into_iter().reduce(|a, b| operator.apply(&a, &b))
}

fn sum(values: &Dd) -> Number {
    values.histogram().into_iter().fold(Number::ZERO, |sum, (value, count)| {
        let count = Number::Exact(BigRational::from(BigInt::from(count)).into());
        Binary::Add.apply(&sum, &Binary::Multiply.apply(&value, &count))
    })
}

impl Evaluation<'_> {
    pub fn filter_states(&mut self, states: &Expr) -> Result<Blurred> {
        let set = self.states_where(states)?;
        if set.possible.is_zero() {
            return Err(Error::new(states.span(), "the filter matches no reachable state"));
        }
        Ok(set)
    }

    pub fn filter(
        &mut self,
        operation: Filter,
        value: &Expr,
        states: &Expr,
        span: Span,
        request: &Request,
    ) -> Result<Dd> {
        let set = self.filter_states(states)?;
        // 1 in the set, and unknown where membership is.
        let membership = set.sure.choose(&set.sure, &set.possible.times(&self.constant(Number::UNKNOWN)));
        let values_for = |evaluation: &mut Self, usage| {
            let usage = if set.is_sharp() { usage } else { Usage::Each };
            evaluation.defined(value, &Request { states: set.possible.clone(), usage })
        };
        let result = match operation {
            Filter::Min => extreme(&values_for(self, Usage::Least)?, &set, Binary::Min),
            Filter::Max => extreme(&values_for(self, Usage::Greatest)?, &set, Binary::Max),
            Filter::Sum | Filter::Count => sum(&values_for(self, Usage::Each)?.times(&membership)),
            Filter::Average => {
                Binary::Divide.apply(&sum(&values_for(self, Usage::Each)?.times(&membership)), &sum(&membership))
            }
            Filter::ForAll | Filter::Exists => {
                let flip =
                    |truth: &Number| if operation == Filter::ForAll { Unary::Not.apply(truth) } else { truth.clone() };
                let witnesses = values_for(self, Usage::Each)?.map(flip).apply(Binary::Min, &membership);
                flip(&fold(&witnesses, &set.possible, Binary::Max).unwrap_or(Number::UNKNOWN))
            }
            Filter::State if set.sure.count() > 1u8.into() => {
                let message = format!("the filter needs exactly one state, but {} match", set.sure.count());
                return Err(Error::new(states.span(), message).with_hint("use min, max, avg, range or first"));
            }
            Filter::State | Filter::First => {
                let candidates = if set.is_sharp() { self.space.first(&set.sure) } else { set.possible };
                let values = self.defined(value, &Request::each(&candidates))?.values_in(&candidates);
                values.into_iter().reduce(|a, b| between(&a, &b)).unwrap_or(Number::Undefined)
            }
            Filter::Range => return Err(Error::new(span, "a range is not a number, so it must be the whole property")),
            Filter::ArgMin => return self.extreme_states(value, &set, Binary::Min),
            Filter::ArgMax => return self.extreme_states(value, &set, Binary::Max),
            Filter::Print => {
                let values = self.defined(value, &Request::each(&request.states.union(&set.possible)))?;
                if self.listing.is_empty() {
                    self.listing = self.list(&values, &set.possible, value.ty());
                }
                return Ok(values);
            }
        };
        Ok(self.constant(result))
    }

    /// The states of a set in which the value is least, or greatest.
    fn extreme_states(&mut self, value: &Expr, set: &Blurred, operator: Binary) -> Result<Dd> {
        let no_worse = if operator == Binary::Min { Binary::LessOrEqual } else { Binary::GreaterOrEqual };
        self.decide(&set.possible, |evaluation, _| {
            let values = evaluation.defined(value, &Request::each(&set.possible))?;
            let best = evaluation.constant(extreme(&values, set, operator));
            let truths = values.apply(no_worse, &best).times(&set.possible);
            let candidates = truths.support();
            Ok(match (set.is_sharp(), candidates.count() == 1u8.into()) {
                (true, true) => candidates,
                (true, false) => truths,
                (false, _) => candidates.times(&evaluation.constant(Number::UNKNOWN)),
            })
        })
    }

    fn list(&self, values: &Dd, states: &Dd, ty: Type) -> Vec<String> {
        let (mut lines, mut rest) = (Vec::new(), states.clone());
        while !rest.is_zero() && lines.len() < MOST_LISTED {
            let state = self.space.first(&rest);
            let shown = match values.values_in(&state).swap_remove(0) {
                truth if ty == Type::Bool => truth.truth().map_or("undecided".to_owned(), |truth| truth.to_string()),
                Number::Bounds(bounds) => format!("[{:?}, {:?}]", bounds.lower, bounds.upper),
                number => number.to_string(),
            };
            lines.push(format!("{}: {shown}", self.space.describe_first(&state)));
            rest = rest.without(&state);
        }
        lines.extend((!rest.is_zero()).then(|| format!("and {} more states", rest.count())));
        lines
    }
}

/// The least or greatest value in a set.
fn extreme(values: &Dd, set: &Blurred, operator: Binary) -> Number {
    let over_all = fold(values, &set.possible, operator).unwrap_or(Number::Undefined);
    if set.is_sharp() {
        return over_all;
    }
    let opposite = if operator == Binary::Min { Binary::Max } else { Binary::Min };
    let at_worst = fold(values, &set.sure, operator).or_else(|| fold(values, &set.possible, opposite));
    between(&over_all, &at_worst.unwrap_or(Number::Undefined))
}
