//! Values that an assignment picks. Finite distributions become branches and free choices become edges, so that
//! every engine takes them. Any other distribution stays, for the simulator.

use super::assignment::Update;
use super::scope::{PICKS, Scope};
use super::syntax;
use super::terms::{Substitution, decided};
use crate::lang::typing;
use crate::model::distribution::Distribution;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind, Type, VariableId};
use crate::model::interval::Interval;
use crate::model::network::{Assignment, Branch};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::source::Span;

/// The most branches, or edges, that the picks of one edge are written out to.
const MOST_CASES: usize = 1 << 16;

/// A stand-in for a value that is not known until the step is taken.
#[derive(Clone)]
pub(super) struct Pick {
    pub id: VariableId,
    /// `None` for a free choice. Its one argument is then the condition on the stand-in.
    pub distribution: Option<Distribution>,
    pub arguments: Vec<Expr>,
    pub index: i64,
    pub span: Span,
}

/// A branch, some of whose picks have been given values.
struct Case {
    condition: Expr,
    weight: Expr,
    values: Vec<(VariableId, Expr)>,
}

impl<'a> Scope<'a> {
    pub(super) fn pick_sample(
        &mut self,
        distribution: Distribution,
        arguments: &'a [syntax::Expr],
        span: Span,
    ) -> Result<Expr> {
        let (name, arity) = (distribution.name(), distribution.arity());
        if arguments.len() != arity {
            return Err(Error::new(
                span,
                format!("`{name}` takes {arity} arguments, but is given {}", arguments.len()),
            ));
        }
        let ty = if distribution == Distribution::DiscreteUniform { Type::Int } else { Type::Real };
        self.pick(Some(distribution), span, |scope, _| {
            arguments
                .iter()
                .map(|argument| scope.scalar(argument, ty, format_args!("an argument of `{name}`")))
                .collect()
        })
    }

    pub(super) fn pick_any(&mut self, variable: &'a str, condition: &'a syntax::Expr, span: Span) -> Result<Expr> {
        self.pick(None, span, |scope, value| {
            scope.binding(variable, value, |scope| {
                Ok(vec![scope.scalar(condition, Type::Bool, "the condition of a choice")?])
            })
        })
    }

    fn pick(
        &mut self,
        distribution: Option<Distribution>,
        span: Span,
        arguments: impl FnOnce(&mut Self, Expr) -> Result<Vec<Expr>>,
    ) -> Result<Expr> {
        let id = PICKS + self.pick_count;
        self.pick_count += 1;
        let value = self.terms.variable(id, distribution.map_or(Type::Int, Distribution::ty));
        let arguments = arguments(self, value.clone())?;
        let picks =
            self.picks.as_mut().ok_or_else(|| Error::new(span, "only an assignment can sample or choose a value"))?;
        picks.push(Pick { id, distribution, arguments, index: 0, span });
        Ok(value)
    }

    /// The edges that one edge's branches come to, each with a condition to add to the guard.
    pub(super) fn write_out(
        &mut self,
        branches: Vec<(Expr, Update)>,
        may_choose: bool,
    ) -> Result<Vec<(Expr, Vec<Branch>)>> {
        let mut edges = vec![(self.terms.truth(true), Vec::new())];
        for (weight, update) in branches {
            let (assignments, picks) = self.settle(update)?;
            let Some(choice) = picks.iter().find(|pick| pick.distribution.is_none()) else {
                let cases = self.cases(weight, &picks)?;
                let branches =
                    cases.into_iter().map(|case| self.branch(case, &assignments)).collect::<Result<Vec<_>>>()?;
                edges.iter_mut().for_each(|(_, all)| all.extend(branches.iter().cloned()));
                continue;
            };
            let refuse = |problem: &str| Err(Error::new(choice.span, format!("a free choice of a value {problem}")));
            if !may_choose {
                return refuse("is not supported in a chain or on an edge with a rate");
            }
            if picks.iter().any(|pick| pick.distribution.is_some()) {
                return refuse("is not supported in a step that samples too");
            }
            let cases = self.cases(weight, &picks)?;
            if cases.len() * edges.len() > MOST_CASES {
                return refuse(&format!("cannot have more than {MOST_CASES} outcomes"));
            }
            // Choosing after the branch is drawn is choosing for every branch beforehand.
            let earlier = std::mem::take(&mut edges);
            for case in cases {
                let (condition, branch) = (case.condition.clone(), self.branch(case, &assignments)?);
                for (guard, branches) in &earlier {
                    edges
                        .push((self.terms.and(guard, &condition)?, [branches, std::slice::from_ref(&branch)].concat()));
                }
            }
        }
        Ok(edges)
    }

    fn branch(&mut self, case: Case, assignments: &[Assignment]) -> Result<Branch> {
        let mut values = Substitution::new(case.values);
        let fill = |assignment: &Assignment| {
            Ok(Assignment { value: self.terms.substitute(&assignment.value, &mut values)?, ..*assignment })
        };
        Ok(Branch { weight: case.weight, assignments: assignments.iter().map(fill).collect::<Result<_>>()? })
    }

    fn cases(&mut self, weight: Expr, picks: &[Pick]) -> Result<Vec<Case>> {
        let mut cases = vec![Case { condition: self.terms.truth(true), weight, values: Vec::new() }];
        for pick in picks {
            self.terms.span = pick.span;
            let room = MOST_CASES / cases.len().max(1);
            for case in std::mem::take(&mut cases) {
                let mut known = Substitution::new(case.values.iter().cloned());
                let arguments = pick.arguments.iter().map(|argument| self.terms.substitute(argument, &mut known));
                let arguments = arguments.collect::<Result<Vec<_>>>()?;
                let outcomes = match pick.distribution {
                    Some(distribution) => self.outcomes(distribution, arguments, room)?,
                    None => self.choices(pick, &arguments[0], room)?,
                };
                for (value, factor) in outcomes {
                    let whole = value.as_constant().and_then(Number::to_i64);
                    let listed = self.listed.entry(pick.span).or_insert(whole.map(|whole| whole..=whole));
                    *listed = listed
                        .take()
                        .zip(whole)
                        .map(|(known, whole)| whole.min(*known.start())..=whole.max(*known.end()));
                    let (condition, weight) = match pick.distribution {
                        Some(_) => {
                            (case.condition.clone(), self.terms.binary(Binary::Multiply, &case.weight, &factor)?)
                        }
                        None => (self.terms.and(&case.condition, &factor)?, case.weight.clone()),
                    };
                    cases.push(Case { condition, weight, values: [&case.values[..], &[(pick.id, value)]].concat() });
                }
            }
        }
        Ok(cases)
    }

    /// Values and their probabilities. A distribution that cannot be listed is its own one value.
    fn outcomes(&mut self, distribution: Distribution, arguments: Vec<Expr>, room: usize) -> Result<Vec<(Expr, Expr)>> {
        let terms = &mut self.terms;
        let [zero, one] = [0, 1].map(|value| terms.integer(value));
        // An argument that is sampled itself is drawn once, which the weights of several branches cannot express.
        let is_known = arguments.iter().all(|argument| argument.first_sample().is_none());
        match (distribution, &arguments[..]) {
            (Distribution::Bernoulli, [success]) if is_known => {
                return Ok(vec![(zero, terms.binary(Binary::Subtract, &one, success)?), (one, success.clone())]);
            }
            (Distribution::DiscreteUniform, [low, high]) if is_known => {
                let (least, greatest) = (terms.bounds(low).lower, terms.bounds(high).upper);
                if let Some(values) = integers(Interval::new(least, greatest.max(least)), room) {
                    let gap = terms.binary(Binary::Subtract, high, low)?;
                    let count = terms.binary(Binary::Add, &gap, &one)?;
                    let (share, ends) =
                        (terms.binary(Binary::Divide, &one, &count)?, [low, high].map(|end| Some(end.clone())));
                    let outcome = |value| {
                        let value = terms.integer(value);
                        let is_possible = terms.is_within(&value, &ends)?;
                        Ok((value, terms.conditional(&is_possible, &share, &zero)?))
                    };
                    return values.map(outcome).collect();
                }
            }
            _ => {}
        }
        Ok(vec![(typing::node(Kind::Sample(distribution, arguments), distribution.ty(), terms.span)?, one)])
    }

    /// Values, and when each can be chosen.
    fn choices(&mut self, pick: &Pick, condition: &Expr, room: usize) -> Result<Vec<(Expr, Expr)>> {
        let values = integers(self.allowed(pick.id, condition, 0), room);
        if values.is_none() {
            self.require_values(condition)?;
        }
        let values = values.ok_or_else(|| {
            let message = format!("a free choice needs bounds that leave it at most {MOST_CASES} integers");
            Error::new(pick.span, message).with_hint("compare its variable with both ends, as in `1 <= i && i <= N`")
        })?;
        let mut choices = Vec::new();
        for value in values {
            let value = self.terms.integer(value);
            let holds = self.terms.substitute(condition, &mut Substitution::new([(pick.id, value.clone())]))?;
            choices.extend((decided(&holds) != Some(false)).then_some((value, holds)));
        }
        Ok(choices)
    }

    /// Holds every value of a variable that can satisfy a condition.
    fn allowed(&mut self, variable: VariableId, condition: &Expr, depth: usize) -> Interval {
        const DEEPEST: usize = 24;
        let is_it = |side: &Expr| matches!(side.kind(), Kind::Variable(read) if *read == variable);
        let (relation, other) = match condition.kind() {
            Kind::Binary(operator @ (Binary::And | Binary::Or), left, right) if depth < DEEPEST => {
                let [left, right] = [left, right].map(|side| self.allowed(variable, side, depth + 1));
                let both = Interval { lower: left.lower.max(right.lower), upper: left.upper.min(right.upper) };
                return if *operator == Binary::And { both } else { left.hull(right) };
            }
            Kind::Binary(relation, left, right) if is_it(left) => (*relation, self.terms.bounds(right)),
            Kind::Binary(relation, left, right) if is_it(right) => (relation.mirrored(), self.terms.bounds(left)),
            _ => return Interval::ANYTHING,
        };
        match relation {
            Binary::Less | Binary::LessOrEqual => Interval::new(f64::NEG_INFINITY, other.upper),
            Binary::Greater | Binary::GreaterOrEqual => Interval::new(other.lower, f64::INFINITY),
            Binary::Equal => other,
            _ => Interval::ANYTHING,
        }
    }
}

/// `None` if there are too many.
fn integers(within: Interval, most: usize) -> Option<std::ops::RangeInclusive<i64>> {
    (within.upper - within.lower < most as f64).then(|| within.lower.ceil() as i64..=within.upper.floor() as i64)
}
