//! Lowers assignments to writes of single slots, and settles those with several indices into one simultaneous step.

use std::collections::BTreeMap;

use super::expression::{member_of, not_an_array};
use super::sampling::Pick;
use super::scope::{Scope, Symbol, TRANSIENTS};
use super::syntax::{self, Kind, Operator};
use super::terms::{Substitution, decided};
use super::value::Value;
use crate::model::error::{Error, Result};
use crate::model::expr::{self, Expr, Type, VariableId};
use crate::model::network::Assignment;
use crate::model::number::Fault;
use crate::model::operator::Binary;
use crate::model::source::Span;

/// Its expressions read the values that the writes with lower indices leave.
#[derive(Clone)]
pub(super) struct Write {
    pub index: i64,
    pub slot: VariableId,
    pub condition: Expr,
    pub value: Expr,
    pub span: Span,
}

/// What a branch does.
#[derive(Clone, Default)]
pub(super) struct Update {
    pub writes: Vec<Write>,
    pub picks: Vec<Pick>,
}

impl Update {
    pub fn joined(&self, other: &Self) -> Self {
        Self { writes: [&self.writes[..], &other.writes].concat(), picks: [&self.picks[..], &other.picks].concat() }
    }
}

/// Collects the writes of one assignment.
struct Writer<'u> {
    assignment: &'u syntax::Assignment,
    name: &'u str,
    writes: &'u mut Vec<Write>,
    /// The conditions under which the assignment cannot be done.
    faults: Vec<(Expr, Fault)>,
}

impl<'a> Scope<'a> {
    pub(super) fn lower_assignment(&mut self, assignment: &'a syntax::Assignment, update: &mut Update) -> Result<()> {
        let syntax::Assignment { target, value, index, span } = assignment;
        let name =
            target.root().ok_or_else(|| Error::new(target.span, "only a variable or a part of one can be assigned"))?;
        if let Some(Symbol::Constant(_)) = self.symbol(name) {
            return Err(Error::new(target.span, format!("`{name}` is not a variable, so it cannot be assigned")));
        }
        let whole = self.resolve(name, target.span)?;
        self.picks = Some(Vec::new());
        let mut writer = Writer { assignment, name, writes: &mut update.writes, faults: Vec::new() };
        let lowered = self.places(target, &mut writer).and_then(|places| Ok((places, self.value(value)?)));
        update.picks.extend(self.picks.take().into_iter().flatten().map(|pick| Pick { index: *index, ..pick }));
        let (places, value) = lowered?;
        self.terms.span = *span;
        let first = writer.writes.len();
        places.iter().try_for_each(|(condition, place)| self.write(place, condition, &value, &mut writer))?;
        // A fault needs a slot to show in.
        let written = writer.writes.get(first).map(|write| write.slot);
        let Some(slot) = written.or_else(|| whole.first_scalar()?.variables().pop()) else { return Ok(()) };
        for (condition, fault) in writer.faults.into_iter().filter(|(condition, _)| decided(condition) != Some(false)) {
            let value = self.terms.fault(fault, self.slot(slot).ty);
            update.writes.push(Write { index: *index, slot, condition, value, span: *span });
        }
        Ok(())
    }

    /// The parts of a variable that a target can mean, and when.
    fn places(&mut self, target: &'a syntax::Expr, writer: &mut Writer) -> Result<Vec<(Expr, Value<'a>)>> {
        let mut places = Vec::new();
        match &*target.kind {
            Kind::Member(record, member) => {
                for (condition, record) in self.places(record, writer)? {
                    places.push((condition, member_of(&record, member, target.span)?));
                }
            }
            Kind::Apply(Operator::Unwrap, operands) => {
                for (condition, option) in self.places(&operands[0], writer)? {
                    let (is_present, inner) = self.terms.as_option(&option);
                    self.require(&condition, &is_present, Fault::Absent, writer)?;
                    places.push((condition, inner));
                }
            }
            Kind::Apply(Operator::Index, operands) => {
                let index = self.scalar(&operands[1], Type::Int, "an index")?;
                for (condition, array) in self.places(&operands[0], writer)? {
                    let Value::Array(elements) = &array else { return Err(not_an_array(&array, operands[0].span)) };
                    let is_position = self.terms.is_position(&index, elements.len())?;
                    self.require(&condition, &is_position, Fault::Index, writer)?;
                    for position in self.terms.positions(&index, elements.len()) {
                        let is_meant = self.terms.compare(&index, Binary::Equal, position as i64)?;
                        places.push((self.terms.and(&condition, &is_meant)?, elements[position].clone()));
                    }
                }
            }
            _ => places.push((self.terms.truth(true), self.value(target)?)),
        }
        Ok(places)
    }

    fn require(&mut self, condition: &Expr, needed: &Expr, fault: Fault, writer: &mut Writer) -> Result<()> {
        let fails = self.terms.not(needed)?;
        writer.faults.push((self.terms.and(condition, &fails)?, fault));
        Ok(())
    }

    fn write(&mut self, place: &Value<'a>, condition: &Expr, value: &Value<'a>, writer: &mut Writer) -> Result<()> {
        let (assignment, name) = (writer.assignment, writer.name);
        match (place, value) {
            (Value::Broken(_), _) => {}
            (_, Value::Broken(fault)) => writer.faults.push((condition.clone(), *fault)),
            (Value::Scalar(variable), _) => {
                let expr::Kind::Variable(slot) = *variable.kind() else { unreachable!("what is assigned has a slot") };
                let role = format_args!("the new value of `{name}`");
                let mut value = self.as_scalar(value.clone(), variable.ty(), assignment.value.span, role)?;
                // The builders check the range of a state's variable.
                if slot >= TRANSIENTS || !self.slot(slot).has_range() {
                    value = self.terms.confine(&value, &self.slot(slot).ends.clone())?;
                }
                let (index, span) = (assignment.index, assignment.span);
                writer.writes.push(Write { index, slot, condition: condition.clone(), value, span });
            }
            (Value::Option(flag, inner), _) => {
                let (is_present, value) = self.terms.as_option(value);
                if flag.as_constant().is_some() {
                    writer.faults.push((self.terms.and(condition, &is_present)?, Fault::Room));
                    return Ok(());
                }
                // States must not differ in what an empty option once held.
                let blank = inner
                    .map(&mut |part| Ok(part.variables().pop().map_or(part, |slot| &self.slot(slot).blank).clone()))?;
                let value = self.terms.select(&is_present, &value, &blank)?;
                self.write(&Value::Scalar(flag.clone()), condition, &Value::Scalar(is_present), writer)?;
                self.write(inner, condition, &value, writer)?;
            }
            _ => {
                let refuse = || {
                    let message = format!(
                        "the new value of `{name}` must be {}, but this is {}",
                        place.describe(),
                        value.describe()
                    );
                    Error::new(assignment.value.span, message)
                };
                place
                    .zip(value)
                    .ok_or_else(refuse)?
                    .try_for_each(|(place, value)| self.write(place, condition, value, writer))?;
            }
        }
        Ok(())
    }

    /// The final value of each slot that is written, and the picks in their order, all in terms of the old state.
    pub(super) fn settle(&mut self, mut update: Update) -> Result<(Vec<Assignment>, Vec<Pick>)> {
        update.writes.sort_by_key(|write| write.index);
        update.picks.sort_by_key(|pick| pick.index);
        let mut settled: BTreeMap<VariableId, (Expr, Span)> = BTreeMap::new();
        for level in update.writes.chunk_by(|first, second| first.index == second.index) {
            let so_far = settled.iter().map(|(slot, (value, _))| (*slot, value.clone()));
            let mut seen =
                (!settled.is_empty()).then(|| Substitution::new(self.state_values.iter().cloned().chain(so_far)));
            let mut read = |scope: &mut Self, expr: &Expr| match &mut seen {
                Some(seen) => scope.terms.substitute(expr, seen),
                None => scope.in_state(expr),
            };
            for pick in update.picks.iter_mut().filter(|pick| pick.index == level[0].index) {
                pick.arguments = pick.arguments.iter().map(|argument| read(self, argument)).collect::<Result<_>>()?;
            }
            // Where each slot has been written at this index already.
            let mut covered: BTreeMap<VariableId, Expr> = BTreeMap::new();
            for &Write { slot, ref condition, ref value, span, .. } in level {
                self.terms.span = span;
                let (condition, mut value, ty) = (read(self, condition)?, read(self, value)?, self.slot(slot).ty);
                let before = match settled.get(&slot) {
                    Some((before, _)) => before.clone(),
                    None if slot < TRANSIENTS => self.terms.variable(slot, ty),
                    None => self.slot(slot).initial.clone().expect("a transient variable has an initial value"),
                };
                let mut is_written = condition.clone();
                if let Some(earlier) = covered.get(&slot) {
                    if value.id() != before.id() {
                        let agrees = self.terms.binary(Binary::Equal, &value, &before)?;
                        let (is_sound, fault) =
                            (self.terms.implies(earlier, &agrees)?, self.terms.fault(Fault::Conflict, ty));
                        let is_fault = value.as_constant().is_some_and(|value| !value.is_finite());
                        value = if is_fault { value } else { self.terms.conditional(&is_sound, &value, &fault)? };
                    }
                    is_written = self.terms.binary(Binary::Or, earlier, &condition)?;
                }
                covered.insert(slot, is_written);
                settled.insert(slot, (self.terms.conditional(&condition, &value, &before)?, span));
            }
        }
        let changes = |(slot, (value, _)): &(VariableId, (Expr, Span))| !matches!(value.kind(), expr::Kind::Variable(read) if read == slot);
        let assignments =
            settled.into_iter().filter(changes).map(|(variable, (value, span))| Assignment { variable, value, span });
        Ok((assignments.collect(), update.picks))
    }
}
