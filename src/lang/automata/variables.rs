//! Declares variables, each scalar part in a slot of its own. One that nothing assigns is just its initial value.

use std::sync::Arc;

use super::scope::{Scope, Symbol, TRANSIENTS};
use super::syntax::{self, Variable};
use super::terms::Terms;
use super::value::Value;
use crate::lang::typing;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Type, VariableId};
use crate::model::interval::Interval;
use crate::model::network::{Domain, ModelType};
use crate::model::number::{Fault, Number};
use crate::model::operator::Binary;
use crate::model::source::Span;

/// A variable of a recursive datatype has room for this many records inside each other, or as many as keep a tree
/// within as many leaves. A state that needs more has a fault.
const ROOM: usize = 32;
const MOST_SLOTS: usize = 1 << 18;

/// A scalar variable, or a scalar part of one.
pub(super) struct Slot {
    pub name: String,
    pub ty: Type,
    pub domain: Domain,
    pub ends: [Option<Expr>; 2],
    pub initial: Option<Expr>,
    /// The value that it has while it is part of an option that holds nothing.
    pub blank: Expr,
    /// The names of the locations, if it tells where an automaton is.
    pub locations: Vec<String>,
    pub span: Span,
}

/// The variable whose slots are being made.
#[derive(Clone, Copy)]
struct Site<'a> {
    variable: &'a Variable,
    is_fixed: bool,
    /// Into how many more levels of a recursive datatype, and how many leaves, it may unfold.
    room: (usize, usize),
    /// How many records lie around.
    depth: usize,
}

impl Slot {
    pub fn has_range(&self) -> bool {
        self.ty == Type::Int && self.ends.iter().all(Option::is_some)
    }
}

impl Terms {
    /// The value, or a fault where it is outside these ends.
    pub fn confine(&mut self, value: &Expr, ends: &[Option<Expr>; 2]) -> Result<Expr> {
        let (is_within, fault) = (self.is_within(value, ends)?, self.fault(Fault::Bounds, value.ty()));
        self.conditional(&is_within, value, &fault)
    }
}

impl<'a> Scope<'a> {
    pub(super) fn slot(&self, id: VariableId) -> &Slot {
        if id < TRANSIENTS { &self.states[id] } else { &self.transients[id - TRANSIENTS] }
    }

    /// The bounds of a type, or of the elements of an array.
    pub(super) fn ends(&mut self, ty: &'a syntax::Type, name: &str) -> Result<[Option<Expr>; 2]> {
        match ty {
            syntax::Type::Bounded(ty, ends) => {
                let mut end = |end: &'a syntax::Expr| {
                    let role = format_args!("a bound of `{name}`");
                    let value = self.scalar(end, *ty, role)?;
                    if self.is_open(&value) {
                        Ok(value)
                    } else {
                        typing::constant_value(&value, *ty, end.span, role).map(|_| value)
                    }
                };
                Ok([ends[0].as_ref().map(&mut end).transpose()?, ends[1].as_ref().map(end).transpose()?])
            }
            syntax::Type::Array(inner) => self.ends(inner, name),
            _ => Ok([None, None]),
        }
    }

    pub(super) fn declare_variable(&mut self, variable: &'a Variable, name: &str, is_assigned: bool) -> Result<()> {
        let initial = match &variable.initial {
            Some(written) => {
                let (value, role) = (self.value(written)?, format_args!("the initial value of `{name}`"));
                Some(self.conform(value, &variable.ty, written.span, &role)?)
            }
            None if variable.is_transient => {
                return Err(Error::new(
                    variable.name.span,
                    format!("the transient variable `{name}` needs an initial value"),
                ));
            }
            None => None,
        };
        let site = Site { variable, is_fixed: !is_assigned && !variable.is_transient, room: (ROOM, ROOM), depth: 0 };
        let value = self.unfold(&variable.ty, initial.as_ref(), name, site)?;
        self.declare(&variable.name, Symbol::Variable(value))
    }

    /// An initial value that is broken stands for the blank one.
    fn unfold(
        &mut self,
        ty: &'a syntax::Type,
        initial: Option<&Value<'a>>,
        name: &str,
        site: Site<'a>,
    ) -> Result<Value<'a>> {
        let span = site.variable.name.span;
        match (ty, initial) {
            (syntax::Type::Array(inner), Some(Value::Array(elements))) => {
                let parts = elements.iter().enumerate();
                let parts =
                    parts.map(|(position, part)| self.unfold(inner, Some(part), &format!("{name}[{position}]"), site));
                Ok(Value::Array(parts.collect::<Result<_>>()?))
            }
            (syntax::Type::Array(_), _) => {
                Err(Error::new(span, format!("the array `{name}` needs an initial value, which fixes its length")))
            }
            (syntax::Type::Record(datatype), _) if site.depth > 8 * ROOM => {
                Err(Error::new(datatype.span, format!("the datatype `{}` contains itself", datatype.text)))
            }
            (syntax::Type::Record(datatype), _) => {
                let datatype = self.datatype(&datatype.text, datatype.span)?;
                let forks = datatype.members.iter().filter(|(_, ty)| leads_on(ty)).count();
                let site = Site { room: (site.room.0, site.room.1 / forks.max(1)), depth: site.depth + 1, ..site };
                let parts = datatype.members.iter().enumerate().map(|(position, (member, ty))| {
                    let initial =
                        if let Some(Value::Record(_, parts)) = initial { Some(&parts[position]) } else { initial };
                    self.unfold(ty, initial, &format!("{name}.{}", member.text), site)
                });
                Ok(Value::Record(datatype, parts.collect::<Result<_>>()?))
            }
            (syntax::Type::Option(inner), Some(initial)) => {
                let (is_present, initial) = match initial {
                    Value::Broken(_) => (self.terms.truth(false), initial.clone()),
                    _ => self.terms.as_option(initial),
                };
                let room = (site.room.0.saturating_sub(usize::from(leads_on(ty))), site.room.1);
                if leads_on(ty) && room.0.min(room.1) == 0 && is_present.as_constant() == Some(&Number::ZERO) {
                    return Ok(Value::Option(is_present, Arc::new(Value::Broken(Fault::Absent))));
                }
                let flag = syntax::Type::Basic(Type::Bool);
                let is_present = self.add_slot(&flag, [None, None], Some(is_present), format!("{name}?"), site)?;
                Ok(Value::Option(
                    is_present,
                    Arc::new(self.unfold(inner, Some(&initial), name, Site { room, ..site })?),
                ))
            }
            (syntax::Type::Option(_), None) => {
                Err(Error::new(span, format!("the option `{name}` needs an initial value")))
            }
            _ => {
                let ends = self.ends(ty, name)?;
                let initial = initial.map(|value| match value {
                    Value::Scalar(expr) => expr.clone(),
                    _ => self.terms.fault(Fault::Absent, Type::Int),
                });
                self.add_slot(ty, ends, initial, name.into(), site).map(Value::Scalar)
            }
        }
    }

    fn add_slot(
        &mut self,
        declared: &syntax::Type,
        ends: [Option<Expr>; 2],
        initial: Option<Expr>,
        name: String,
        site: Site,
    ) -> Result<Expr> {
        let (ty, span) = (declared.scalar().expect("a slot is scalar"), site.variable.name.span);
        let domain = self.domain(declared, &ends, &name, span)?;
        let mut blank = self.terms.constant(0, ty);
        for (end, inwards) in ends.iter().zip([Binary::Max, Binary::Min]) {
            blank = end.iter().try_fold(blank, |blank, end| self.terms.binary(inwards, &blank, end))?;
        }
        let initial = match initial {
            Some(value) if value.as_constant() == Some(&Number::Fault(Fault::Absent)) => Some(blank.clone()),
            Some(value) => Some(self.check_initial(value, &ends, &name, site.variable)?),
            None => None,
        };
        if let Some(value) =
            initial.clone().filter(|_| site.is_fixed && !matches!(domain, Domain::Clock | Domain::Continuous))
        {
            self.scalars.insert(name, value.clone());
            return Ok(value);
        }
        if self.scalars.len() > MOST_SLOTS {
            return Err(Error::new(span, format!("the model's variables have more than {MOST_SLOTS} parts")));
        }
        let slot = Slot { name, ty, domain, ends, initial, blank, locations: Vec::new(), span };
        Ok(self.push_slot(slot, site.variable.is_transient))
    }

    pub(super) fn push_slot(&mut self, slot: Slot, is_transient: bool) -> Expr {
        let id = if is_transient { TRANSIENTS + self.transients.len() } else { self.states.len() };
        let variable = self.terms.variable(id, slot.ty);
        if let Domain::Range { low, high } = slot.domain {
            self.terms.ranges.insert(id, Interval::new(low as f64, high as f64));
        }
        self.scalars.entry(slot.name.clone()).or_insert(variable.clone());
        if is_transient { &mut self.transients } else { &mut self.states }.push(slot);
        variable
    }

    /// A variable of the state that counts from 0 to `last`.
    pub(super) fn counter(&mut self, name: String, last: usize, initial: Option<usize>, span: Span) -> Slot {
        let [low, high] = [0, last].map(|end| self.terms.integer(end as i64));
        Slot {
            name,
            ty: Type::Int,
            domain: Domain::Range { low: 0, high: last as i64 },
            ends: [Some(low.clone()), Some(high)],
            initial: initial.map(|initial| self.terms.integer(initial as i64)),
            blank: low,
            locations: Vec::new(),
            span,
        }
    }

    fn domain(&self, ty: &syntax::Type, ends: &[Option<Expr>; 2], name: &str, span: Span) -> Result<Domain> {
        let model_type = self.model.model_type();
        let whole = |end: &Option<Expr>| end.as_ref()?.as_constant()?.to_i64();
        let refuse = |what: &str| {
            Err(Error::new(span, format!("a model of type {} cannot have the {what} `{name}`", self.model.kind.text)))
        };
        match (ty, ty.scalar(), whole(&ends[0]), whole(&ends[1])) {
            (syntax::Type::Clock, ..) if !model_type.has_clocks() => refuse("clock"),
            (syntax::Type::Clock, ..) => Ok(Domain::Clock),
            (syntax::Type::Continuous, ..) if matches!(model_type, ModelType::Pha | ModelType::Sha) => {
                Ok(Domain::Continuous)
            }
            (syntax::Type::Continuous, ..) => refuse("continuous variable"),
            (_, _, Some(low), Some(high)) if low > high => {
                Err(Error::new(span, format!("the range [{low}..{high}] of `{name}` is empty")))
            }
            (_, Some(Type::Bool), ..) => Ok(Domain::Bool),
            (_, Some(Type::Int), Some(low), Some(high)) => Ok(Domain::Range { low, high }),
            (_, Some(Type::Int), ..) => Ok(Domain::Unbounded),
            _ => Ok(Domain::Real),
        }
    }

    fn check_initial(
        &mut self,
        value: Expr,
        ends: &[Option<Expr>; 2],
        name: &str,
        variable: &Variable,
    ) -> Result<Expr> {
        let span = variable.initial.as_ref().map_or(variable.name.span, |written| written.span);
        if self.is_open(&value) {
            return Ok(value);
        }
        let number = typing::constant_value(&value, value.ty(), span, format_args!("the initial value of `{name}`"))?;
        if self.terms.is_within(&value, ends)?.as_constant() == Some(&Number::ZERO) {
            let [low, high] = [0, 1]
                .map(|side| ends[side].as_ref().and_then(Expr::as_constant).map_or(String::new(), Number::to_string));
            let message = format!("the initial value {number} of `{name}` is outside its range [{low}..{high}]");
            return Err(Error::new(span, message));
        }
        Ok(value)
    }
}

/// Whether this is the kind of member through which a datatype can hold itself.
fn leads_on(ty: &syntax::Type) -> bool {
    matches!(ty, syntax::Type::Option(inner) if matches!(**inner, syntax::Type::Record(_)))
}
