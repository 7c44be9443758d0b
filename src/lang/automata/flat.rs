//! What lowering has made, as expressions that PRISM's language can say: scalars under names that it allows, and
//! formulas for what is shared.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::print;
use super::reward::Purpose;
use super::scope::{OPEN, Scope};
use super::syntax::{Accumulate, Bound, Expr, Horizon, Kind, Meter, Operator, Query};
use super::terms::Key;
use crate::lang::spelling::Names;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::{self, ExprId, Type, VariableId};
use crate::model::network::{ActionId, Network};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Earned, Reward};
use crate::model::source::Span;

/// A shared expression with more nodes than this gets a formula.
const LONGEST_REPEATED: usize = 24;

pub(super) struct Flattener<'a> {
    pub scope: Scope<'a>,
    pub formulas: Vec<String>,
    pub rewards: Vec<(String, Arc<Reward>)>,
    pub warnings: Vec<Diagnostic>,
    /// The actions of the moves with rates, which in PRISM have no labels.
    delays: FxHashSet<Option<ActionId>>,
    is_reserved: fn(&str) -> bool,
    taken: Names,
    names: FxHashMap<VariableId, String>,
    /// Each with its size, and the original so that its id stays its own.
    raised: FxHashMap<ExprId, (Expr, usize, expr::Expr)>,
}

pub(super) fn cannot_say(span: impl Into<Option<Span>>, what: &str) -> Error {
    Error::new(span, format!("PRISM's language cannot say {what}"))
}

impl<'a> Flattener<'a> {
    pub fn new(scope: Scope<'a>, network: &Network, is_reserved: fn(&str) -> bool) -> Self {
        let delays =
            network.moves.iter().filter(|step| network.edges_of(step.participants[0]).any(|edge| edge.is_markovian));
        let (formulas, rewards, warnings, taken, names, raised) = Default::default();
        Self {
            scope,
            formulas,
            rewards,
            warnings,
            delays: delays.map(|step| step.action).collect(),
            is_reserved,
            taken,
            names,
            raised,
        }
    }

    /// `queue[0]` becomes `queue_0`.
    pub fn identifier(&self, wanted: &str) -> String {
        let name = wanted.replace(']', "").replace(|character: char| !character.is_ascii_alphanumeric(), "_");
        match name.chars().next() {
            None | Some('0'..='9') => format!("_{name}"),
            _ if (self.is_reserved)(&name) => name + "_",
            _ => name,
        }
    }

    pub fn name_of(&mut self, variable: VariableId) -> String {
        if !self.names.contains_key(&variable) {
            let wanted = if variable < OPEN {
                &self.scope.states[variable].name
            } else {
                &self.scope.open[variable - OPEN].name.text
            };
            let name = self.taken.fresh(&self.identifier(wanted));
            self.names.insert(variable, name);
        }
        self.names[&variable].clone()
    }

    pub fn text(&mut self, expr: &expr::Expr) -> Result<String> {
        Ok(print::text(&self.raise(expr)?.0))
    }

    /// In brackets, unless nothing around could tear it apart.
    pub fn operand(&mut self, expr: &expr::Expr) -> Result<String> {
        let raised = self.raise(expr)?.0;
        let is_open = matches!(*raised.kind, Kind::Apply(Operator::Conditional, _));
        Ok(if is_open { format!("({})", print::text(&raised)) } else { print::text(&raised) })
    }

    fn raise(&mut self, expr: &expr::Expr) -> Result<(Expr, usize)> {
        let span = expr.span();
        if let Some((known, size, _)) = self.raised.get_mut(&expr.id()) {
            if *size > LONGEST_REPEATED {
                let name = self.taken.fresh("shared");
                self.formulas.push(format!("formula {name} = {};", print::text(known)));
                (*known, *size) = (Expr::new(Kind::Name(name), span), 1);
            }
            return Ok((known.clone(), *size));
        }
        let operator = match expr.kind() {
            expr::Kind::Constant(value) => return Ok((Expr::new(self.literal(value, expr.ty(), span), span), 1)),
            expr::Kind::Variable(variable) => return Ok((Expr::new(Kind::Name(self.name_of(*variable)), span), 1)),
            expr::Kind::Conditional(_, sound, fault) | expr::Kind::Conditional(_, fault, sound)
                if matches!(fault.as_constant(), Some(Number::Fault(_))) =>
            {
                self.raise(fault)?;
                return self.raise(sound);
            }
            expr::Kind::Conditional(..) => Operator::Conditional,
            expr::Kind::Unary(operator, _) => Operator::Unary(*operator),
            expr::Kind::Binary(Binary::Modulo, ..) if expr.ty() == Type::Real => {
                return Err(cannot_say(span, "the remainder of a real number"));
            }
            expr::Kind::Binary(operator, ..) => Operator::Binary(*operator),
            expr::Kind::Sample(distribution, _) => {
                let error = cannot_say(span, &format!("a sample from `{}` without known bounds", distribution.name()));
                return Err(if self.scope.open.is_empty() {
                    error
                } else {
                    error.with_hint("if they depend on constants, give those with `-c`")
                });
            }
            expr::Kind::Derivative(_) | expr::Kind::Query(_) => {
                unreachable!("hybrid models are refused, and properties are taken apart")
            }
        };
        let operands = expr.kind().operands().map(|operand| self.raise(operand)).collect::<Result<Vec<_>>>()?;
        let size = 1 + operands.iter().map(|(_, size)| size).sum::<usize>();
        let mut operands: Vec<_> = operands.into_iter().map(|(operand, _)| operand).collect();
        // PRISM's power of integers is an integer. One that can be a fraction is taken in reals.
        let is_fraction = matches!(expr.kind(), expr::Kind::Binary(Binary::Power, ..)) && expr.ty() == Type::Int;
        if is_fraction {
            operands[0] = Expr::apply(
                Operator::Binary(Binary::Multiply),
                [Expr::new(Kind::numeral("1.0"), span), operands[0].clone()],
                span,
            );
        }
        let raised = Expr::apply(operator, operands, span);
        self.raised.insert(expr.id(), (raised.clone(), size, expr.clone()));
        Ok((raised, size))
    }

    /// The text of an expression where PRISM needs an int.
    pub fn whole(&mut self, expr: &expr::Expr) -> Result<String> {
        let raised = self.raise(expr)?.0;
        let is_real = raised.contains(&|part| matches!(*part.kind, Kind::Apply(Operator::Binary(Binary::Power), _)));
        Ok(print::text(&if is_real && expr.ty() == Type::Int {
            Expr::apply(Operator::Unary(Unary::Floor), [raised], expr.span())
        } else {
            raised
        }))
    }

    fn literal(&mut self, value: &Number, ty: Type, span: Span) -> Kind {
        let over_zero =
            |top| Kind::Apply(Operator::Binary(Binary::Divide), vec![Expr::integer(top, span), Expr::integer(0, span)]);
        match value {
            Number::Exact(_) => Kind::Literal(value.clone(), ty),
            Number::Fault(fault) => {
                self.warnings.push(Diagnostic::new(None, format!("the PRISM model does not check whether {fault}")));
                Kind::Literal(Number::ZERO, ty)
            }
            Number::Infinity { negative } => over_zero(if *negative { -1 } else { 1 }),
            Number::Undefined => over_zero(0),
            _ => Kind::numeral(&format!("{:e}", value.to_f64())),
        }
    }

    /// The name of the reward structure for this amount.
    pub fn reward(
        &mut self,
        amount: &expr::Expr,
        description: &str,
        when: Accumulate,
        purpose: Purpose,
    ) -> Result<String> {
        let reward = self.scope.reward(amount, when, purpose, String::new(), amount.span())?;
        if reward
            .items
            .iter()
            .any(|item| matches!(item.earned, Earned::OnMove(action) if self.delays.contains(&action)))
        {
            return Err(cannot_say(amount.span(), "a reward for some of the steps with rates"));
        }
        let shape =
            |reward: &Reward| reward.items.iter().map(|item| (item.earned, Key::of(&item.amount))).collect::<Vec<_>>();
        if let Some((name, _)) = self.rewards.iter().find(|(name, known)| {
            (*name == description || when != Accumulate::NOTHING) && shape(known) == shape(&reward)
        }) {
            return Ok(name.clone());
        }
        let is_name = description.starts_with(char::is_alphabetic)
            && description.chars().all(|character| character.is_alphanumeric() || character == '_');
        let name = self.taken.fresh(&self.identifier(if is_name { description } else { "reward" }));
        self.rewards.push((name.clone(), reward));
        Ok(name)
    }

    fn named_reward(&mut self, amount: &'a Expr, when: Accumulate, purpose: Purpose) -> Result<Expr> {
        let lowered = self.scope.scalar(amount, Type::Real, "a reward")?;
        Ok(Expr::new(Kind::Name(self.reward(&lowered, &print::text(amount), when, purpose)?), amount.span))
    }

    pub fn property(&mut self, expr: &'a Expr) -> Result<Expr> {
        let kind = match &*expr.kind {
            _ if !expr.contains(&|part| matches!(*part.kind, Kind::Query(_))) => {
                let lowered = self.scope.formula(expr)?;
                return Ok(self.raise(&lowered)?.0);
            }
            Kind::Query(query) => Kind::Query(self.query(query, expr.span)?),
            Kind::Apply(
                operator @ (Operator::Unary(_) | Operator::Binary(_) | Operator::Implies | Operator::Conditional),
                operands,
            ) => Kind::Apply(*operator, operands.iter().map(|operand| self.property(operand)).collect::<Result<_>>()?),
            _ => return Err(cannot_say(expr.span, "this function of a probability or an expectation")),
        };
        Ok(Expr::new(kind, expr.span))
    }

    fn query(&mut self, query: &'a Query, span: Span) -> Result<Query> {
        let counts_steps = self.scope.model.model_type().counts_steps();
        Ok(match query {
            Query::Initial => Query::Initial,
            Query::Deadlock => Query::Deadlock,
            Query::Probability(optimum, path) => Query::Probability(*optimum, self.property(path)?),
            Query::Paths { is_universal, path } => {
                Query::Paths { is_universal: *is_universal, path: self.property(path)? }
            }
            Query::Filter { operation, value, states } => {
                Query::Filter { operation: *operation, value: self.property(value)?, states: self.property(states)? }
            }
            Query::LongRun(optimum, states, _) if self.scope.formula(states)?.ty() == Type::Bool => {
                Query::LongRun(*optimum, self.property(states)?, Accumulate::NOTHING)
            }
            Query::LongRun(optimum, amount, when) => {
                Query::LongRun(*optimum, self.named_reward(amount, *when, Purpose::Expectation)?, Accumulate::TIME)
            }
            Query::Expectation(optimum, amount, when, horizon) => {
                let horizon = match horizon {
                    Horizon::Steps(_) if !counts_steps => {
                        return Err(cannot_say(span, "an expectation at a number of steps in continuous time"));
                    }
                    Horizon::Steps(end) | Horizon::Time(end) => Horizon::Time(self.property(end)?),
                    _ if *when == Accumulate::NOTHING => {
                        return Err(cannot_say(span, "an expectation that accumulates nothing"));
                    }
                    Horizon::Reach(goal) => Horizon::Reach(self.property(goal)?),
                    Horizon::Total => Horizon::Total,
                };
                Query::Expectation(*optimum, self.named_reward(amount, *when, Purpose::Expectation)?, *when, horizon)
            }
            Query::Temporal { operator, left, right, bounds } => {
                let bounds = match &bounds[..] {
                    [] => Vec::new(),
                    [bound] => vec![self.bound(bound, counts_steps, span)?],
                    _ => return Err(cannot_say(span, "several bounds on one operator")),
                };
                Query::Temporal {
                    operator: *operator,
                    left: left.as_ref().map(|left| self.property(left)).transpose()?,
                    right: self.property(right)?,
                    bounds,
                }
            }
        })
    }

    fn bound(&mut self, bound: &'a Bound, counts_steps: bool, span: Span) -> Result<Bound> {
        let meter = match (&bound.meter, &bound.limits[..]) {
            (Meter::Reward(amount, when), [_]) => {
                Meter::Reward(self.named_reward(amount, *when, Purpose::Bound)?, *when)
            }
            (Meter::Steps, _) if !counts_steps => return Err(cannot_say(span, "a bound on steps in continuous time")),
            (Meter::Steps | Meter::Time, [] | [_] | [(Binary::GreaterOrEqual, _), (Binary::LessOrEqual, _)]) => {
                Meter::Time
            }
            _ => return Err(cannot_say(span, "this interval")),
        };
        let limits = bound.limits.iter().map(|(relation, limit)| Ok((*relation, self.property(limit)?)));
        Ok(Bound { meter, limits: limits.collect::<Result<_>>()? })
    }
}
