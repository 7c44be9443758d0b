//! Translates behaviours to a graph of control flow. Each is translated knowing what follows it, so sequence, loops,
//! exceptions and tail calls all become plain arcs.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::graph::{Graph, Node, NodeId, Outcome, Phase, STOPPED};
use super::names::{Entity, FrameId, Setting, Table};
use super::negation::{negated, until};
use super::syntax::{Behaviour, Body, Direction, Form, Label};
use crate::lang::Name;
use crate::lang::automata::syntax::{Assignment, Automaton, Expr, Operator, Type};
use crate::lang::composition::Ways;
use crate::lang::typing::{NESTING_LIMIT, TOO_DEEP};
use crate::model::error::{Error, Result};
use crate::model::operator::Binary;
use crate::model::source::Span;

/// What an action becomes: another, `tau`, or with `None` nothing that can be taken.
pub(super) type Renaming = BTreeMap<usize, Option<Option<usize>>>;

/// What lies around a behaviour.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Context {
    pub frame: FrameId,
    /// Where it goes on when it ends.
    pub next: NodeId,
    pub after_loop: Option<NodeId>,
    /// `None` for an exception whose handler is outside a `par`.
    pub handlers: BTreeMap<usize, Option<NodeId>>,
    /// Places among the translator's invariants.
    pub invariants: BTreeSet<usize>,
    pub renaming: Renaming,
}

/// The variables of a process or block.
#[derive(Clone)]
pub(super) struct Instance {
    pub frame: FrameId,
    pub parameters: Vec<String>,
    pub locals: Vec<Setting>,
}

/// What is known of the automaton being translated.
#[derive(Default)]
pub(super) struct Component {
    /// By the place of the text and the frame around it. Calls are tail calls or return first, so one copy is enough.
    copies: FxHashMap<(Span, FrameId), Instance>,
    entries: FxHashMap<(Span, Context), NodeId>,
    pub alphabet: BTreeSet<usize>,
    /// The moves of the automata that it starts.
    pub started: Ways,
    /// Where it ends, if another has started it.
    pub rejoin: Option<NodeId>,
}

#[derive(Default)]
pub(super) struct Translator<'m> {
    pub table: Table<'m>,
    pub graph: Graph,
    pub component: Component,
    pub automata: Vec<Automaton>,
    /// The bodies being translated, by their places.
    pub active: Vec<Span>,
    invariants: Vec<((Span, FrameId), Expr)>,
    depth: usize,
}

impl<'m> Translator<'m> {
    /// Goes one level down. Counting here covers processes that call each other, too.
    pub fn nested<T>(&mut self, span: Span, translate: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        const MOST_NODES: usize = 1 << 21;
        if self.depth > NESTING_LIMIT {
            return Err(Error::new(span, TOO_DEEP));
        }
        if self.graph.len() > MOST_NODES {
            return Err(Error::new(span, "the model is too large once its processes are written out"));
        }
        self.depth += 1;
        let result = translate(self);
        self.depth -= 1;
        result
    }

    pub fn flow(&mut self, behaviour: &'m Behaviour, context: &Context) -> Result<NodeId> {
        self.nested(behaviour.span, |translator| translator.flow_of(&behaviour.form, behaviour.span, context))
    }

    fn flow_of(&mut self, form: &'m Form, span: Span, context: &Context) -> Result<NodeId> {
        let resolve = |translator: &Self, expr| translator.table.resolve(context.frame, expr);
        let node = match form {
            Form::Step { action, assignments, branches } => {
                return self.step(action.as_ref(), assignments, branches, span, context);
            }
            Form::Assign(assignments) => return self.step(None, assignments, &[], span, context),
            Form::Stop => return Ok(self.constrained(STOPPED, context)),
            Form::Abort => return Ok(self.abort(span)),
            Form::Break => {
                let outside = || {
                    Error::new(span, "`break` must stand in a `do` of the same process, and not in a `par` inside it")
                };
                return Ok(self.jump(context.after_loop.ok_or_else(outside)?, span, context));
            }
            Form::Throw(name) => {
                let handler = match context.handlers.get(&self.exception(name, context)?) {
                    Some(handler) => {
                        handler.ok_or_else(|| Error::new(span, "an exception that leaves a `par` is not supported"))?
                    }
                    None => self.abort(span),
                };
                return Ok(self.jump(handler, span, context));
            }
            Form::Call(name, arguments) => return self.call(name, arguments, context),
            Form::Block(body) if body.declarations.is_empty() => return self.flow(&body.behaviour, context),
            Form::Block(body) => {
                let copy = self.copy(&[], body, context.frame)?;
                let inside = self.flow(&body.behaviour, &Context { frame: copy.frame, ..context.clone() })?;
                Node::Enter { settings: copy.settings(Vec::new()), next: inside, fork: None }
            }
            Form::Sequence(parts) => return self.sequence(parts, context),
            Form::When(condition, inner) => Node::Guard(resolve(self, condition)?, self.flow(inner, context)?),
            Form::Rate(rate, inner) => Node::Rate(resolve(self, rate)?, self.flow(inner, context)?),
            Form::Urgent(condition, inner) => {
                Node::Invariant(until(&resolve(self, condition)?, &self.table), self.flow(inner, context)?)
            }
            Form::Invariant(condition, inner) if matches!(*inner.form, Form::Block(_)) => {
                let (key, mut context) = ((condition.span, context.frame), context.clone());
                let known =
                    self.invariants.iter().position(|(known, _)| *known == key).unwrap_or(self.invariants.len());
                if known == self.invariants.len() {
                    self.invariants.push((key, resolve(self, condition)?));
                }
                context.invariants.insert(known);
                return self.flow(inner, &context);
            }
            Form::Invariant(condition, inner) => Node::Invariant(resolve(self, condition)?, self.flow(inner, context)?),
            Form::If(condition, then, otherwise) => {
                let condition = resolve(self, condition)?;
                let then = Node::Guard(condition.clone(), self.flow(then, context)?);
                let otherwise = Node::Guard(negated(&condition), self.flow(otherwise, context)?);
                Node::Choice([then, otherwise].map(|node| self.graph.add(node)).into())
            }
            Form::Alt(options) => {
                Node::Choice(options.iter().map(|option| self.flow(option, context)).collect::<Result<_>>()?)
            }
            Form::Do(inner) => {
                let start = self.graph.reserve(span);
                let inside =
                    self.flow(inner, &Context { next: start, after_loop: Some(context.next), ..context.clone() })?;
                return Ok(self.graph.fill(start, inside));
            }
            Form::Try(inner, handlers) => {
                let mut inside = context.clone();
                for (name, handler) in handlers.iter().rev() {
                    inside.handlers.insert(self.exception(name, context)?, Some(self.flow(handler, context)?));
                }
                return self.flow(inner, &inside);
            }
            Form::Relabel(relabelling, inner) => {
                let (own, added) = self.renaming(relabelling, context.frame, span)?;
                self.component
                    .alphabet
                    .extend(added.into_iter().filter_map(|action| context.rename(Some(action)).flatten()));
                let mut renaming = context.renaming.clone();
                renaming.extend(own.into_iter().map(|(old, new)| (old, new.and_then(|new| context.rename(new)))));
                return self.flow(inner, &Context { renaming, ..context.clone() });
            }
            Form::Par(parts) => return self.fork(parts, span, context),
            Form::TooDeep => return Err(Error::new(span, TOO_DEEP)),
        };
        Ok(self.graph.add(node))
    }

    /// In the order of the text, so that variables and errors come in that order.
    fn sequence(&mut self, parts: &'m [Behaviour], context: &Context) -> Result<NodeId> {
        let mut starts: Vec<_> = parts.iter().map(|part| self.graph.reserve(part.span)).collect();
        starts.push(context.next);
        for (part, ends) in parts.iter().zip(starts.windows(2)) {
            let inside = self.flow(part, &Context { next: ends[1], ..context.clone() })?;
            self.graph.fill(ends[0], inside);
        }
        Ok(starts[0])
    }

    /// Wherever control can wait, the invariants of the blocks around hold.
    pub fn constrained(&mut self, node: NodeId, context: &Context) -> NodeId {
        context
            .invariants
            .iter()
            .fold(node, |node, place| self.graph.add(Node::Invariant(self.invariants[*place].1.clone(), node)))
    }

    fn jump(&mut self, next: NodeId, span: Span, context: &Context) -> NodeId {
        let outcomes = vec![Outcome { probability: None, assignments: Vec::new(), next }];
        let step = self.graph.add(Node::Step { action: None, outcomes, span });
        self.constrained(step, context)
    }

    /// An error that nobody handles is signalled again and again.
    fn abort(&mut self, span: Span) -> NodeId {
        let start = self.graph.reserve(span);
        let step = self.jump(start, span, &Context::default());
        self.graph.fill(start, step)
    }

    fn exception(&self, name: &Name, context: &Context) -> Result<usize> {
        match self.table.find(context.frame, "exception", name)? {
            Entity::Exception(id) => Ok(id),
            _ => Err(Error::new(name.span, format!("`{}` is not an exception", name.text))),
        }
    }

    fn step(
        &mut self,
        label: Option<&Label>,
        shared: &[Assignment],
        branches: &'m [(Expr, Behaviour)],
        span: Span,
        context: &Context,
    ) -> Result<NodeId> {
        let action = match label {
            None => None,
            Some(label) => match self.table.labels(context.frame, label)?[..] {
                [action] => Some(action),
                _ => {
                    return Err(Error::new(
                        label.name.span,
                        format!("the binary action `{}` needs `!` or `?`", label.name.text),
                    ));
                }
            },
        };
        let phase = match label.and_then(|label| label.direction) {
            Some(Direction::Send) => Phase::Send,
            Some(Direction::Receive) => Phase::Receive,
            None => Phase::Plain,
        };
        let resolve = |translator: &Self, own: &[Assignment]| -> Result<Vec<Assignment>> {
            let resolve = |expr| translator.table.resolve(context.frame, expr);
            let resolved = shared.iter().chain(own).map(|Assignment { target, value, index, span }| {
                Ok(Assignment {
                    target: resolve(target)?,
                    value: resolve(value)?,
                    index: phase.index(*index),
                    span: *span,
                })
            });
            resolved.collect()
        };
        let weights =
            branches.iter().map(|(weight, _)| self.table.resolve(context.frame, weight)).collect::<Result<Vec<_>>>()?;
        let total = Expr::joined(Binary::Add, weights.clone());
        let mut outcomes = Vec::new();
        for (weight, (_, branch)) in weights.into_iter().zip(branches) {
            let Form::Sequence(parts) = &*branch.form else { unreachable!("a branch is a sequence") };
            let (own, rest) =
                if let Form::Assign(own) = &*parts[0].form { (&own[..], &parts[1..]) } else { (&[][..], &parts[..]) };
            let span = weight.span;
            let probability =
                total.clone().map(|total| Expr::apply(Operator::Binary(Binary::Divide), [weight, total], span));
            outcomes.push(Outcome {
                probability,
                assignments: resolve(self, own)?,
                next: self.sequence(rest, context)?,
            });
        }
        if branches.is_empty() {
            outcomes.push(Outcome { probability: None, assignments: resolve(self, &[])?, next: context.next });
        }
        let step = match context.rename(action) {
            Some(action) => {
                self.component.alphabet.extend(action);
                self.graph.add(Node::Step { action, outcomes, span })
            }
            None => STOPPED,
        };
        Ok(self.constrained(step, context))
    }

    pub fn copy(&mut self, parameters: &'m [(Name, Type)], body: &'m Body, around: FrameId) -> Result<Instance> {
        let key = (body.behaviour.span, around);
        if !self.component.copies.contains_key(&key) {
            let (frame, parameters, locals) = self.table.open(Some(around), parameters, &body.declarations)?;
            self.component.copies.insert(key, Instance { frame, parameters, locals });
        }
        Ok(self.component.copies[&key].clone())
    }

    /// The body of the process that is called, the frame of its copy, and what the call sets.
    pub fn enter(
        &mut self,
        name: &Name,
        arguments: &[Expr],
        frame: FrameId,
    ) -> Result<(&'m Behaviour, FrameId, Vec<Vec<Setting>>)> {
        let Entity::Process(process, around) = self.table.find(frame, "process", name)? else {
            return Err(Error::new(name.span, format!("`{}` is not a process", name.text)));
        };
        if arguments.len() != process.parameters.len() {
            let message = format!(
                "`{}` takes {} arguments, but is given {}",
                name.text,
                process.parameters.len(),
                arguments.len()
            );
            return Err(Error::new(name.span, message));
        }
        let arguments =
            arguments.iter().map(|argument| self.table.resolve(frame, argument)).collect::<Result<Vec<_>>>()?;
        let is_new = !self.component.copies.contains_key(&(process.body.behaviour.span, around));
        let copy = self.copy(&process.parameters, &process.body, around)?;
        let settings = copy.settings(arguments);
        // The first call fixes the lengths of the arrays.
        for (variable, value) in settings.iter().flatten().filter(|_| is_new) {
            if self.table.variable(variable).is_some_and(|variable| variable.ty.scalar().is_none()) {
                self.table.start_with(variable, self.table.at_start(value));
            }
        }
        Ok((&process.body.behaviour, copy.frame, settings))
    }

    fn call(&mut self, name: &Name, arguments: &[Expr], context: &Context) -> Result<NodeId> {
        /// A call under `hide` or an invariant meets the same surroundings by its third round.
        const ROUNDS: usize = 3;
        let (body, frame, settings) = self.enter(name, arguments, context.frame)?;
        let rounds = self.active.iter().filter(|active| **active == body.span).count();
        let mut key = (body.span, Context { frame, after_loop: None, ..context.clone() });
        if rounds > 0 && !self.component.entries.contains_key(&key) && !self.may_end(body, &mut Vec::new()) {
            key.1.next = STOPPED;
        }
        let next = match self.component.entries.get(&key) {
            Some(entry) => *entry,
            None if rounds == ROUNDS => return Err(not_a_tail_call(name)),
            None => {
                let entry = self.graph.reserve(name.span);
                self.component.entries.insert(key.clone(), entry);
                self.active.push(body.span);
                let inside = self.flow(body, &key.1)?;
                self.active.pop();
                self.graph.fill(entry, inside)
            }
        };
        Ok(self.graph.add(Node::Enter { settings, next, fork: None }))
    }
}

pub(super) fn not_a_tail_call(name: &Name) -> Error {
    let error =
        Error::new(name.span, format!("this recursion of `{}` is not supported: it is not a tail call", name.text));
    error.with_hint("a process can call itself only as the last thing that it does, outside `try` and `par`")
}

impl Component {
    pub fn new(rejoin: Option<NodeId>) -> Self {
        Self { rejoin, ..Self::default() }
    }
}

impl Context {
    pub fn rename(&self, action: Option<usize>) -> Option<Option<usize>> {
        action.and_then(|action| self.renaming.get(&action).copied()).unwrap_or(Some(action))
    }
}

impl Instance {
    /// The parameters at once, and then each variable in turn.
    pub fn settings(&self, arguments: Vec<Expr>) -> Vec<Vec<Setting>> {
        let passed = self
            .parameters
            .iter()
            .cloned()
            .zip(arguments)
            .filter(|(parameter, value)| value.as_name() != Some(parameter));
        let mut groups: Vec<Vec<Setting>> = vec![passed.collect()];
        for setting in &self.locals {
            let last = groups.last_mut().expect("the parameters are there");
            if setting.1.as_literal().is_some() {
                last.push(setting.clone())
            } else {
                groups.push(vec![setting.clone()])
            }
        }
        groups.retain(|group| !group.is_empty());
        groups
    }
}
