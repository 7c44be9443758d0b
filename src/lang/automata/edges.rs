//! Lowers the edges of one element, and joins those of elements that cannot take their steps apart.

use std::collections::BTreeMap;

use super::assignment::{Update, Write};
use super::scope::Scope;
use super::syntax::{Automaton, Destination, Edge};
use super::terms::decided;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind, Type, VariableId};
use crate::model::faults;
use crate::model::network::ModelType;
use crate::model::number::Fault;
use crate::model::operator::Binary;
use crate::model::source::Span;

/// An edge whose assignments are not settled yet.
#[derive(Clone)]
pub(super) struct Draft {
    pub guard: Expr,
    pub guard_span: Span,
    /// Whether the weights are rates.
    pub has_rate: bool,
    pub branches: Vec<(Expr, Update)>,
    pub span: Span,
}

/// An element's variable for its location, unless it has just one.
pub(super) type Whereabouts = Option<VariableId>;

impl<'a> Scope<'a> {
    pub(super) fn is_at(&mut self, whereabouts: Whereabouts, location: usize) -> Result<Expr> {
        let Some(variable) = whereabouts else { return Ok(self.terms.truth(true)) };
        let variable = self.terms.variable(variable, Type::Int);
        self.terms.compare(&variable, Binary::Equal, location as i64)
    }

    /// The edges for each action, without those that the constants rule out.
    pub(super) fn lower_edges(
        &mut self,
        automaton: &'a Automaton,
        whereabouts: Whereabouts,
    ) -> Result<BTreeMap<Option<usize>, Vec<Draft>>> {
        let mut drafts: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for edge in &automaton.edges {
            drafts.entry(edge.action).or_default().extend(self.lower_edge(edge, whereabouts)?);
        }
        Ok(drafts)
    }

    fn lower_edge(&mut self, edge: &'a Edge, whereabouts: Whereabouts) -> Result<Option<Draft>> {
        self.terms.span = edge.span;
        let mut guard = self.is_at(whereabouts, edge.source)?;
        if let Some(written) = &edge.guard {
            let condition = self.of_state(written, Type::Bool, "a guard")?;
            guard = self.terms.and(&guard, &condition)?;
        }
        let mut weights = Vec::with_capacity(edge.destinations.len());
        for destination in &edge.destinations {
            weights.push(match &destination.probability {
                Some(probability) => self.of_state(probability, Type::Real, "a probability")?,
                None => self.terms.integer(1),
            });
        }
        if let Some(written) = &edge.rate {
            if matches!(self.model.model_type(), ModelType::Dtmc | ModelType::Mdp | ModelType::Pta | ModelType::Pha) {
                return Err(Error::new(
                    written.span,
                    format!("a model of type {} cannot have rates", self.model.kind.text),
                ));
            }
            let rate = self.of_state(written, Type::Real, "a rate")?;
            let is_possible = self.terms.is_nonzero(&rate)?;
            guard = self.terms.and(&guard, &is_possible)?;
            if decided(&guard) != Some(false) {
                weights = self.rates(&rate, weights, edge.span)?;
            }
        }
        let mut branches = Vec::with_capacity(weights.len());
        for (weight, destination) in weights.into_iter().zip(&edge.destinations) {
            branches.push((weight, self.lower_destination(destination, edge, whereabouts)?));
        }
        let guard_span = edge.guard.as_ref().map_or(edge.span, |guard| guard.span);
        let draft = Draft { guard, guard_span, has_rate: edge.rate.is_some(), branches, span: edge.span };
        Ok(Some(draft).filter(|draft| decided(&draft.guard) != Some(false)))
    }

    /// A rate shared out among branches. The builders see only the products, so the shares are checked here.
    fn rates(&mut self, rate: &Expr, shares: Vec<Expr>, span: Span) -> Result<Vec<Expr>> {
        let terms = &mut self.terms;
        // Converters write a command's rates as their sum, and each over the sum.
        let parts = shares.iter().map(|share| match share.kind() {
            Kind::Binary(Binary::Divide, part, whole) if whole.id() == rate.id() => Some(part.clone()),
            _ => None,
        });
        if let Some(parts) = parts.collect::<Option<Vec<_>>>() {
            let in_order =
                parts[1..].iter().try_fold(parts[0].clone(), |sum, part| terms.binary(Binary::Add, &sum, part))?;
            if in_order.id() == rate.id() || terms.join(Binary::Add, parts.clone())?.id() == rate.id() {
                return Ok(parts);
            }
        }
        let sum = terms.join(Binary::Add, shares.clone())?;
        let mut factor = terms.binary(Binary::Divide, rate, &sum)?;
        match sum.as_constant() {
            Some(sum) if faults::is_sum_refused(sum) => {
                return Err(Error::new(span, faults::refused_sum(sum).trim_end_matches(',')));
            }
            Some(_) => {}
            None => {
                let ends = faults::accepted_sums().map(|end| Some(terms.constant(end, Type::Real)));
                let (is_one, fault) = (terms.is_within(&sum, &ends)?, terms.fault(Fault::Sum, Type::Real));
                factor = terms.conditional(&is_one, &factor, &fault)?;
            }
        }
        shares.iter().map(|share| terms.binary(Binary::Multiply, &factor, share)).collect()
    }

    fn lower_destination(
        &mut self,
        destination: &'a Destination,
        edge: &Edge,
        whereabouts: Whereabouts,
    ) -> Result<Update> {
        let mut update = Update::default();
        destination.assignments.iter().try_for_each(|assignment| self.lower_assignment(assignment, &mut update))?;
        if let Some(slot) = whereabouts.filter(|_| destination.target != edge.source) {
            update.writes.push(self.setting(slot, destination.target, edge.span));
        }
        Ok(update)
    }

    /// Sets a variable that no assignment reads.
    pub(super) fn setting(&mut self, slot: VariableId, value: usize, span: Span) -> Write {
        Write {
            index: i64::MAX,
            slot,
            condition: self.terms.truth(true),
            value: self.terms.integer(value as i64),
            span,
        }
    }

    /// An edge that does nothing, where none of these is enabled.
    pub(super) fn idle_edge(&mut self, others: &[Draft], span: Span) -> Result<Draft> {
        let is_busy = self.terms.join(Binary::Or, others.iter().map(|draft| draft.guard.clone()).collect())?;
        let branches = vec![(self.terms.integer(1), Update::default())];
        Ok(Draft { guard: self.terms.not(&is_busy)?, guard_span: span, has_rate: false, branches, span })
    }

    /// Every way to take one of these edges and one of those at once.
    pub(super) fn compose(&mut self, these: &[Draft], those: &[Draft], span: Span) -> Result<Vec<Draft>> {
        const MOST_BRANCHES: usize = 1 << 18;
        let count = |drafts: &[Draft]| drafts.iter().map(|draft| draft.branches.len()).sum::<usize>();
        if count(these).saturating_mul(count(those)) > MOST_BRANCHES {
            let message =
                format!("automata that share variables in this step have more than {MOST_BRANCHES} ways to take it");
            return Err(Error::new(span, message));
        }
        let mut composed = Vec::new();
        for (this, that) in these.iter().flat_map(|this| those.iter().map(move |that| (this, that))) {
            let mut branches = Vec::new();
            for (weight, update) in &this.branches {
                for (factor, more) in &that.branches {
                    branches.push((self.terms.binary(Binary::Multiply, weight, factor)?, update.joined(more)));
                }
            }
            let (guard, has_rate) = (self.terms.and(&this.guard, &that.guard)?, this.has_rate || that.has_rate);
            composed.push(Draft { guard, has_rate, branches, ..*this });
        }
        Ok(composed)
    }
}

/// The earliest index at which some edges write each slot, and the latest at which their assignments read it.
#[derive(Default)]
pub(super) struct Footprint {
    writes: BTreeMap<VariableId, i64>,
    reads: BTreeMap<VariableId, i64>,
}

impl Footprint {
    /// No assignment of the model has an index below `earliest`, so those at it cannot see a partner's.
    pub fn of(drafts: &[Draft], earliest: i64) -> Self {
        let mut footprint = Self::default();
        for (_, update) in drafts.iter().flat_map(|draft| &draft.branches) {
            for write in &update.writes {
                footprint
                    .writes
                    .entry(write.slot)
                    .and_modify(|index| *index = write.index.min(*index))
                    .or_insert(write.index);
            }
            let written =
                update.writes.iter().flat_map(|write| [(write.index, &write.condition), (write.index, &write.value)]);
            let picked =
                update.picks.iter().flat_map(|pick| pick.arguments.iter().map(|argument| (pick.index, argument)));
            for (index, expr) in written.chain(picked).filter(|(index, _)| *index > earliest) {
                for slot in expr.variables() {
                    footprint.reads.entry(slot).and_modify(|latest| *latest = index.max(*latest)).or_insert(index);
                }
            }
        }
        footprint
    }

    /// Whether the other writes what this writes, or reads it afterwards.
    pub fn affects(&self, other: &Self) -> bool {
        let matters = |(slot, index): (&VariableId, &i64)| {
            other.writes.contains_key(slot) || other.reads.get(slot).is_some_and(|read| read > index)
        };
        self.writes.iter().any(matters)
    }
}
