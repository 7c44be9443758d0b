//! Turns synchronisation vectors into moves.
//!
//! Engines need the participants of a move to be independent, and a reward to depend only on the move and the state.
//! So automata that pass values or write the same variable have their edges multiplied out, and edges that give
//! transient variables different values are told apart by actions of the same name.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::assignment::Update;
use super::edges::{Draft, Footprint};
use super::scope::Scope;
use super::syntax::Vector;
use super::terms::{decided, placed};
use crate::model::error::{Error, Result};
use crate::model::expr::Type;
use crate::model::network::{ActionId, Automaton, Edge, ModelType, Move, Participant};
use crate::model::operator::Binary;
use crate::model::source::Span;

const MOST_MOVES: usize = 1 << 18;

/// An element and one of its actions.
type Role = (usize, Option<usize>);

/// Edges that look the same to rewards.
#[derive(Clone, Copy)]
struct Class {
    participant: Participant,
    payoff: Option<usize>,
}

pub(super) struct Composition {
    pub automata: Vec<Automaton>,
    pub moves: Vec<Move>,
    pub actions: Vec<String>,
}

pub(super) struct Composer<'s, 'a> {
    scope: &'s mut Scope<'a>,
    drafts: BTreeMap<Role, Vec<Draft>>,
    earliest_index: i64,
    footprints: FxHashMap<Role, Footprint>,
    classes: FxHashMap<Vec<Role>, Vec<Class>>,
    /// The action that rewards see, for each result and payoffs.
    results: FxHashMap<(Option<usize>, Vec<usize>), Option<ActionId>>,
    composition: Composition,
}

impl<'s, 'a> Composer<'s, 'a> {
    pub fn new(scope: &'s mut Scope<'a>, names: &[String], drafts: BTreeMap<Role, Vec<Draft>>) -> Self {
        let updates = drafts.values().flatten().flat_map(|draft| &draft.branches);
        let earliest_index = updates.flat_map(|(_, update)| &update.writes).map(|write| write.index).min().unwrap_or(0);
        let automata = names.iter().map(|name| Automaton { name: name.clone(), edges: Vec::new() }).collect();
        let composition = Composition { automata, moves: Vec::new(), actions: scope.model.actions.clone() };
        let (footprints, classes, results) = Default::default();
        Self { scope, drafts, earliest_index, footprints, classes, results, composition }
    }

    pub fn compose(mut self) -> Result<Composition> {
        let model = self.scope.model;
        let silent =
            self.drafts.keys().filter(|(_, action)| action.is_none()).map(|role| (vec![*role], None, model.kind.span));
        let roles =
            |vector: &Vector| vector.participants.iter().map(|(element, action)| (*element, Some(*action))).collect();
        let mut ways: Vec<(Vec<Role>, _, _)> =
            silent.chain(model.vectors.iter().map(|vector| (roles(vector), vector.result, vector.span))).collect();
        ways.retain(|(roles, ..)| {
            roles.iter().all(|role| self.drafts.get(role).is_some_and(|drafts| !drafts.is_empty()))
        });
        ways.iter().try_for_each(|(roles, ..)| self.check_rates(roles))?;
        if model.kind.text == "ctmdp" {
            self.choose_then_wait(&ways)?;
        } else {
            for (roles, result, span) in ways {
                let parts = self.groups(&roles).into_iter().map(|group| self.classes_of(group, span));
                let parts = parts.collect::<Result<Vec<_>>>()?;
                self.add_moves(&parts, result, span)?;
            }
        }
        Ok(self.composition)
    }

    /// Where all steps take time, a move needs a rate from someone. Elsewhere a rate is taken alone.
    fn check_rates(&self, roles: &[Role]) -> Result<()> {
        let find = |role: &Role, has_rate| self.drafts[role].iter().find(|draft| draft.has_rate == has_rate);
        let kind = &self.scope.model.kind.text;
        if matches!(&**kind, "ctmc" | "ctmdp") {
            match roles.iter().map(|role| find(role, false)).collect::<Option<Vec<_>>>() {
                Some(drafts) => {
                    Err(Error::new(drafts[0].span, format!("in a model of type {kind} this edge needs a rate")))
                }
                None => Ok(()),
            }
        } else {
            match roles.iter().find_map(|role| find(role, true)).filter(|_| roles.len() > 1) {
                Some(draft) => Err(Error::new(
                    draft.span,
                    format!("in a model of type {kind} an edge with a rate cannot synchronise"),
                )),
                None => Ok(()),
            }
        }
    }

    /// Splits participants into groups that leave each other alone.
    fn groups(&mut self, roles: &[Role]) -> Vec<Vec<Role>> {
        for role in roles.iter().filter(|_| roles.len() > 1) {
            self.footprints.entry(*role).or_insert_with(|| Footprint::of(&self.drafts[role], self.earliest_index));
        }
        let meet = |this: &Role, that: &Role| {
            let (this, that) = (&self.footprints[this], &self.footprints[that]);
            this.affects(that) || that.affects(this)
        };
        let mut groups: Vec<Vec<Role>> = Vec::new();
        for role in roles {
            let met = groups.extract_if(.., |group| group.iter().any(|member| meet(member, role)));
            let group = met.flatten().chain([*role]).collect();
            groups.push(group);
        }
        groups
    }

    fn composed(&mut self, group: &[Role], span: Span) -> Result<Vec<Draft>> {
        let first = self.drafts[&group[0]].clone();
        group[1..].iter().try_fold(first, |drafts, role| self.scope.compose(&drafts, &self.drafts[role], span))
    }

    fn classes_of(&mut self, group: Vec<Role>, span: Span) -> Result<Vec<Class>> {
        if !self.classes.contains_key(&group) {
            let drafts = self.composed(&group, span)?;
            let classes = self.add_edges(group[0], drafts, group.len() == 1)?;
            self.classes.insert(group.clone(), classes);
        }
        Ok(self.classes[&group].clone())
    }

    /// The first class keeps the role's own action, if it may.
    fn add_edges(&mut self, (automaton, action): Role, drafts: Vec<Draft>, mut may_keep: bool) -> Result<Vec<Class>> {
        let model_type = self.scope.model.model_type();
        let mut classes: BTreeMap<(bool, Option<usize>), Option<ActionId>> = BTreeMap::new();
        for draft in drafts {
            let is_markovian = draft.has_rate && model_type != ModelType::Ctmc;
            let may_choose = !draft.has_rate && !matches!(model_type, ModelType::Dtmc | ModelType::Ctmc);
            for (condition, mut branches) in self.scope.write_out(draft.branches, may_choose)? {
                self.scope.terms.span = draft.span;
                let guard = self.scope.terms.and(&draft.guard, &condition)?;
                if decided(&guard) == Some(false) {
                    continue;
                }
                let payoff = self.scope.take_payoff(&mut branches, draft.span)?;
                let action = *classes.entry((is_markovian, payoff)).or_insert_with(|| {
                    if !is_markovian && std::mem::take(&mut may_keep) {
                        action
                    } else {
                        self.composition.copy_of(action)
                    }
                });
                let edge =
                    Edge { action, is_markovian, guard: placed(&guard, draft.guard_span), branches, span: draft.span };
                self.composition.automata[automaton].edges.push(edge);
            }
        }
        Ok(classes
            .into_iter()
            .map(|((_, payoff), action)| Class { participant: Participant { automaton, action }, payoff })
            .collect())
    }

    /// One move for each way to take a class from every part.
    fn add_moves(&mut self, parts: &[Vec<Class>], result: Option<usize>, span: Span) -> Result<()> {
        let count = parts.iter().fold(1usize, |count, classes| count.saturating_mul(classes.len()));
        if count > MOST_MOVES {
            let message =
                format!("the automata of this step have more than {MOST_MOVES} ways to set transient variables");
            return Err(Error::new(span, message));
        }
        for mut rest in 0..count {
            let taken = parts.iter().map(|classes| {
                let class = classes[rest % classes.len()];
                rest /= classes.len();
                class
            });
            let (participants, payoffs): (_, Vec<_>) = taken.map(|class| (class.participant, class.payoff)).unzip();
            let payoffs: Vec<usize> = payoffs.into_iter().flatten().collect();
            let action = *self.results.entry((result, payoffs.clone())).or_insert_with(|| {
                let action = if payoffs.is_empty() { result } else { self.composition.copy_of(result) };
                self.scope.steps.actions.push((action, payoffs));
                action
            });
            self.composition.moves.push(Move { participants, action });
        }
        Ok(())
    }

    /// A CTMDP as a Markov automaton: an instant step commits to an edge, and then its delay runs.
    fn choose_then_wait(&mut self, ways: &[(Vec<Role>, Option<usize>, Span)]) -> Result<()> {
        let (slot, mut count) = (self.scope.states.len(), 0);
        let chosen = self.scope.terms.variable(slot, Type::Int);
        for (roles, result, span) in ways {
            let (mut commitments, mut delays) = (Vec::new(), self.composed(roles, *span)?);
            for delay in &mut delays {
                count += 1;
                let is_free = self.scope.terms.compare(&chosen, Binary::Equal, 0)?;
                let commit = Update { writes: vec![self.scope.setting(slot, count, *span)], picks: Vec::new() };
                let (guard, branches) =
                    (self.scope.terms.and(&is_free, &delay.guard)?, vec![(self.scope.terms.integer(1), commit)]);
                commitments.push(Draft { guard, has_rate: false, branches, ..*delay });
                delay.guard = self.scope.terms.compare(&chosen, Binary::Equal, count as i64)?;
                delay
                    .branches
                    .iter_mut()
                    .for_each(|(_, update)| update.writes.push(self.scope.setting(slot, 0, *span)));
            }
            self.scope.states.truncate(slot);
            let counter = self.scope.counter("choice".into(), count, Some(0), *span);
            self.scope.push_slot(counter, false);
            let action = self.composition.copy_of(*result);
            for class in self.add_edges(roles[0], commitments, false)? {
                self.composition.moves.push(Move { participants: vec![class.participant], action });
            }
            let delays = self.add_edges(roles[0], delays, false)?;
            self.add_moves(&[delays], *result, *span)?;
        }
        Ok(())
    }
}

impl Composition {
    /// A new action with the same name.
    fn copy_of(&mut self, action: Option<ActionId>) -> Option<ActionId> {
        self.actions.push(action.map_or_else(String::new, |action| self.actions[action].clone()));
        Some(self.actions.len() - 1)
    }
}
