//! Builds, searches and rewrites expressions as they are written.

use std::sync::Arc;

use super::syntax::{self, Bound, Expr, Horizon, Kind, Meter, Model, Operator, Query};
use crate::lang::literal;
use crate::lang::typing::{NESTING_LIMIT, TOO_DEEP, balanced};
use crate::model::error::{Error, Result};
use crate::model::expr::Type;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::source::Span;

impl Expr {
    /// Cuts off what is nested too deeply, so that even dropping the tree is safe.
    pub fn new(kind: Kind, span: Span) -> Self {
        let depth = kind.operands().iter().map(|operand| operand.depth + 1).max().unwrap_or(0);
        let kind = if depth > NESTING_LIMIT { Kind::Refused(TOO_DEEP.into()) } else { kind };
        Self { kind: Arc::new(kind), span, depth: depth % (NESTING_LIMIT + 1) }
    }

    pub fn apply(operator: Operator, operands: impl Into<Vec<Self>>, span: Span) -> Self {
        Self::new(Kind::Apply(operator, operands.into()), span)
    }

    pub fn integer(value: i64, span: Span) -> Self {
        Self::new(Kind::Literal(value.into(), Type::Int), span)
    }

    pub fn truth(value: bool, span: Span) -> Self {
        Self::new(Kind::Literal(value.into(), Type::Bool), span)
    }

    /// The sum, conjunction or disjunction of the operands, if there are any.
    pub fn joined(operator: Binary, operands: Vec<Self>) -> Option<Self> {
        let join = |left: Self, right: Self| {
            let span = left.span;
            Ok(match (&*left.kind, &*right.kind) {
                (Kind::Literal(a, ty), Kind::Literal(b, other))
                    if ty == other && (*ty == Type::Bool) != (operator == Binary::Add) =>
                {
                    Self::new(Kind::Literal(operator.apply(a, b), *ty), span)
                }
                _ => Self::apply(Operator::Binary(operator), [left, right], span),
            })
        };
        Some(operands).filter(|operands| !operands.is_empty()).and_then(|operands| balanced(operands, join).ok())
    }

    pub fn contains(&self, is_meant: &impl Fn(&Self) -> bool) -> bool {
        is_meant(self) || self.kind.operands().into_iter().any(|operand| operand.contains(is_meant))
    }

    /// Fails on a part that was read but refused.
    pub fn require_accepted(&self) -> Result<()> {
        match &*self.kind {
            Kind::Refused(reason) => Err(Error::new(self.span, reason)),
            kind => kind.operands().into_iter().try_for_each(Self::require_accepted),
        }
    }

    /// Replaces free names outside queries. A binder's variable is renamed where it would capture one.
    pub fn substitute(&self, replace: &mut dyn FnMut(&str, Span) -> Option<Self>) -> Self {
        let mut all =
            |operands: &[Self]| operands.iter().map(|operand| operand.substitute(replace)).collect::<Vec<_>>();
        let kind = match &*self.kind {
            Kind::Name(name) => return replace(name, self.span).unwrap_or_else(|| self.clone()),
            Kind::Literal(..) | Kind::Query(_) | Kind::Refused(_) => return self.clone(),
            Kind::Apply(operator, operands) => Kind::Apply(*operator, all(operands)),
            Kind::Call(name, arguments) => Kind::Call(name.clone(), all(arguments)),
            Kind::Member(record, member) => Kind::Member(record.substitute(replace), member.clone()),
            Kind::Record(name, members) => Kind::Record(
                name.clone(),
                members.iter().map(|(member, value)| (member.clone(), value.substitute(replace))).collect(),
            ),
            Kind::Bind(binder, variable, operands) => {
                let (body, outside) = operands.split_last().expect("a binder has a body");
                let (outside, mut fresh) = (all(outside), variable.clone());
                loop {
                    let mut captures = false;
                    let body = body.substitute(&mut |name, span| {
                        if name == variable {
                            return Some(Self::new(Kind::Name(fresh.clone()), span));
                        }
                        let value = replace(name, span);
                        captures |= value
                            .as_ref()
                            .map_or(name == fresh, |value| value.contains(&|part| part.as_name() == Some(&fresh)));
                        value
                    });
                    if !captures {
                        break Kind::Bind(*binder, fresh, [outside, vec![body]].concat());
                    }
                    fresh.push('_');
                }
            }
        };
        Self::new(kind, self.span)
    }

    pub fn as_literal(&self) -> Option<&Number> {
        if let Kind::Literal(value, _) = &*self.kind { Some(value) } else { None }
    }

    pub fn as_name(&self) -> Option<&str> {
        if let Kind::Name(name) = &*self.kind { Some(name) } else { None }
    }

    /// The variable that an assignment to this would change.
    pub fn root(&self) -> Option<&str> {
        match &*self.kind {
            Kind::Apply(Operator::Index | Operator::Unwrap, operands) => operands[0].root(),
            Kind::Member(record, _) => record.root(),
            _ => self.as_name(),
        }
    }
}

impl Kind {
    /// A numeral without a point or an exponent is an int.
    pub fn numeral(text: &str) -> Self {
        let Some(magnitude) = literal::decimal(text.trim_start_matches('-')) else {
            return Self::Refused("this number has too many digits, or too large an exponent".into());
        };
        let value = if text.starts_with('-') { -&magnitude } else { magnitude };
        Self::Literal(Number::Exact(value), if text.contains(['.', 'e', 'E']) { Type::Real } else { Type::Int })
    }

    pub fn negative(operand: Expr) -> Self {
        match &*operand.kind {
            Self::Literal(value, ty) if *ty != Type::Bool => Self::Literal(Unary::Negate.apply(value), *ty),
            _ => Self::Apply(Operator::Binary(Binary::Subtract), vec![Expr::integer(0, operand.span), operand]),
        }
    }

    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Literal(..) | Self::Name(_) | Self::Refused(_) => Vec::new(),
            Self::Apply(_, operands) | Self::Call(_, operands) | Self::Bind(_, _, operands) => {
                operands.iter().collect()
            }
            Self::Member(record, _) => vec![record],
            Self::Record(_, members) => members.iter().map(|(_, value)| value).collect(),
            Self::Query(query) => query.operands(),
        }
    }
}

impl Query {
    fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Initial | Self::Deadlock => Vec::new(),
            Self::Probability(_, only) | Self::LongRun(_, only, _) | Self::Paths { path: only, .. } => vec![only],
            Self::Expectation(_, amount, _, Horizon::Total) => vec![amount],
            Self::Expectation(_, amount, _, Horizon::Reach(end) | Horizon::Steps(end) | Horizon::Time(end)) => {
                vec![amount, end]
            }
            Self::Filter { value, states, .. } => vec![value, states],
            Self::Temporal { left, right, bounds, .. } => {
                let amounts = bounds
                    .iter()
                    .filter_map(|bound| if let Meter::Reward(amount, _) = &bound.meter { Some(amount) } else { None });
                let limits = bounds.iter().flat_map(|bound| &bound.limits).map(|(_, limit)| limit);
                left.iter().chain([right]).chain(amounts).chain(limits).collect()
            }
        }
    }
}

impl Bound {
    /// An equation is both ends at once.
    pub fn new(meter: Meter, limits: Vec<(Binary, Expr)>) -> Self {
        let ends = |(relation, limit): (Binary, Expr)| match relation {
            Binary::Equal => vec![(Binary::GreaterOrEqual, limit.clone()), (Binary::LessOrEqual, limit)],
            _ => vec![(relation, limit)],
        };
        Self { meter, limits: limits.into_iter().flat_map(ends).collect() }
    }
}

impl Model {
    /// All but those of the properties.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let declarations = || self.automata.iter().map(|automaton| &automaton.locals).chain([&self.globals]);
        let (variables, functions) = (
            || declarations().flat_map(|declared| &declared.variables),
            || declarations().flat_map(|declared| &declared.functions),
        );
        let typed = functions()
            .flat_map(|function| &function.parameters)
            .chain(self.datatypes.iter().flat_map(|datatype| &datatype.members));
        let types = typed
            .map(|(_, ty)| ty)
            .chain(variables().map(|variable| &variable.ty))
            .chain(functions().map(|function| &function.result));
        let ends = types.chain(self.constants.iter().map(|constant| &constant.ty)).flat_map(syntax::Type::ends);
        let locations = || self.automata.iter().flat_map(|automaton| &automaton.locations);
        let edges = || self.automata.iter().flat_map(|automaton| &automaton.edges);
        let destinations = || edges().flat_map(|edge| &edge.destinations);
        let assignments = destinations()
            .flat_map(|to| &to.assignments)
            .chain(locations().flat_map(|location| &location.transient_values));
        let optional = ends
            .chain(self.constants.iter().map(|constant| &constant.value))
            .chain(variables().map(|variable| &variable.initial))
            .chain(declarations().map(|declared| &declared.initial))
            .chain(locations().map(|location| &location.invariant))
            .chain(edges().flat_map(|edge| [&edge.guard, &edge.rate]))
            .chain(destinations().map(|to| &to.probability));
        let assigned = assignments.flat_map(|assignment| [&assignment.target, &assignment.value]);
        optional.flatten().chain(functions().map(|function| &function.body)).chain(assigned)
    }
}
