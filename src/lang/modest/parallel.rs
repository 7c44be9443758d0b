//! Parallel composition. Each branch of a `par` becomes an automaton, and synchronisation vectors join them.
//!
//! A `par` that is not there from the start is forked by the step that leads to it: that step raises a flag for each
//! branch, each lowers its own when it ends, and what follows waits for all of them. No step is added.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::flow::{Component, Context, Renaming, Translator, not_a_tail_call};
use super::graph::{Node, NodeId, STOPPED};
use super::names::{FrameId, Setting};
use super::negation::negated;
use super::syntax::{Behaviour, Direction, Form, Label, Relabelling};
use crate::lang::Name;
use crate::lang::automata::syntax::{Expr, Kind, Type};
use crate::lang::composition::Ways;
use crate::model::error::{Error, Result};
use crate::model::expr;
use crate::model::operator::Binary;
use crate::model::source::Span;

/// What the automata of a `par` add to the step that starts them.
#[derive(Default)]
struct Fork {
    settings: Vec<Vec<Setting>>,
    flags: Vec<Expr>,
}

/// Automata, each with the positions of the variables that only it can see.
pub(super) type Owners = Vec<(usize, Range<usize>)>;

impl<'m> Translator<'m> {
    /// The moves of a behaviour that runs from the start, with nothing after it.
    pub fn system(&mut self, behaviour: &'m Behaviour, frame: FrameId, owners: &mut Owners) -> Result<Ways> {
        if !self.is_par(behaviour, 0) {
            let (variables, automata) = (self.table.variables.len(), self.automata.len());
            let ways = self.sequential(behaviour, &Context { frame, ..Context::default() }, None)?;
            owners.extend(
                (self.automata.len() == automata + 1).then_some((automata, variables..self.table.variables.len())),
            );
            return Ok(ways);
        }
        self.nested(behaviour.span, |translator| {
            translator.component = Component::default();
            let (inner, frame, settings) = match &*behaviour.form {
                Form::Par(parts) => {
                    return translator
                        .parallel(parts, behaviour.span, |translator, part| translator.system(part, frame, owners));
                }
                Form::Relabel(relabelling, inner) => {
                    let (renaming, added) = translator.renaming(relabelling, frame, behaviour.span)?;
                    let mut ways = translator.system(inner, frame, owners)?;
                    ways.relabel(renaming);
                    ways.interleave(added.into_iter().map(|action| (Some(action), Vec::new())));
                    return Ok(ways);
                }
                Form::Call(name, arguments) => {
                    let entered = translator.enter(name, arguments, frame)?;
                    if translator.active.contains(&entered.0.span) {
                        return Err(not_a_tail_call(name));
                    }
                    entered
                }
                Form::Block(body) => {
                    let copy = translator.copy(&[], body, frame)?;
                    (&body.behaviour, copy.frame, copy.settings(Vec::new()))
                }
                form => (form.parts()[0], frame, Vec::new()),
            };
            translator.begin_with(&settings);
            translator.active.push(inner.span);
            let ways = translator.system(inner, frame, owners);
            translator.active.pop();
            ways
        })
    }

    /// Whether a `par` is all that a behaviour comes to. A wrong guess either way changes no meaning.
    fn is_par(&self, behaviour: &Behaviour, calls: usize) -> bool {
        const DEEPEST: usize = 32;
        match &*behaviour.form {
            Form::Par(_) => true,
            Form::Call(name, _) => {
                let process = self.table.processes.iter().rfind(|process| process.name.text == name.text);
                calls < DEEPEST && process.is_some_and(|process| self.is_par(&process.body.behaviour, calls + 1))
            }
            form @ (Form::Relabel(..) | Form::Block(_) | Form::Sequence(_)) => {
                matches!(form.parts()[..], [only] if self.is_par(only, calls))
            }
            _ => false,
        }
    }

    fn begin_with(&mut self, settings: &[Vec<Setting>]) {
        for group in settings {
            let values: Vec<_> = group.iter().map(|(_, value)| self.table.at_start(value)).collect();
            group.iter().zip(values).for_each(|((variable, _), value)| self.table.start_with(variable, value));
        }
    }

    /// Makes one automaton, which runs from the start or else when a fork starts it.
    fn sequential(&mut self, behaviour: &'m Behaviour, context: &Context, fork: Option<&mut Fork>) -> Result<Ways> {
        let (name, span) = (name_of(behaviour), behaviour.span);
        let rejoin = fork.is_some().then(|| self.graph.reserve(span));
        let outer = std::mem::replace(&mut self.component, Component::new(rejoin));
        let root = self.flow(behaviour, &Context { next: rejoin.unwrap_or(STOPPED), ..context.clone() })?;
        let (mut start, settings) = self.graph.arrive(root, &self.table)?;
        match fork.zip(rejoin) {
            None => self.begin_with(&settings),
            Some((fork, rejoin)) => {
                let text = self.table.taken.fresh(&format!("{}_runs", name.text));
                self.table.push_variable(Name { text: text.clone(), span }, Type::Basic(expr::Type::Bool), false)?;
                let (flag, set) =
                    (Expr::new(Kind::Name(text.clone()), span), |truth| vec![(text.clone(), Expr::truth(truth, span))]);
                start = self.graph.add(Node::Await { condition: flag.clone(), next: start, is_join: false });
                let end = self.graph.add(Node::Enter { settings: vec![set(false)], next: start, fork: None });
                self.graph.fill(rejoin, end);
                fork.settings.extend(settings.into_iter().chain([set(true)]));
                fork.flags.push(flag);
            }
        }
        let name = Name { text: self.table.taken.fresh(&name.text), ..name };
        self.automata.push(self.graph.automaton(name, start, &self.table)?);
        let Component { alphabet, mut started, .. } = std::mem::replace(&mut self.component, outer);
        started.interleave(Ways::alone(
            self.automata.len() - 1,
            alphabet.into_iter().map(|action| (Some(action), Some(action))),
        ));
        Ok(started)
    }

    pub fn fork(&mut self, parts: &'m [Behaviour], span: Span, context: &Context) -> Result<NodeId> {
        if self.component.rejoin == Some(context.next) {
            let error = Error::new(
                span,
                "a `par` is not supported as the end of a branch of a `par` that has a step before it",
            );
            return Err(error.with_hint("merge the two, or put a step such as `tau` after this one"));
        }
        let handlers = context.handlers.keys().map(|exception| (*exception, None)).collect();
        let (inside, mut fork) = (Context { frame: context.frame, handlers, ..Context::default() }, Fork::default());
        let mut ways =
            self.parallel(parts, span, |translator, part| translator.sequential(part, &inside, Some(&mut fork)))?;
        ways.relabel(context.renaming.clone());
        self.component.started.interleave(ways);
        let is_running = Expr::joined(Binary::Or, fork.flags).expect("a par has a branch");
        let running =
            Node::Await { condition: is_running.clone(), next: self.constrained(STOPPED, context), is_join: false };
        let ended = Node::Await { condition: negated(&is_running), next: context.next, is_join: true };
        let either = Node::Choice([running, ended].map(|node| self.graph.add(node)).into());
        let next = self.graph.add(either);
        Ok(self.graph.add(Node::Enter { settings: fork.settings, next, fork: Some(span) }))
    }

    /// All that have an ordinary action take it together. A binary action pairs one `!` with one `?`.
    fn parallel(
        &mut self,
        parts: &'m [Behaviour],
        span: Span,
        mut translate: impl FnMut(&mut Self, &'m Behaviour) -> Result<Ways>,
    ) -> Result<Ways> {
        let mut whole = Ways::default();
        for part in parts {
            let (part, mut pairs) = (translate(self, part)?, Vec::new());
            let mut shared: FxHashSet<_> = whole.shared(&part);
            for &action in &self.table.binary_actions {
                let [send, receive] =
                    [Direction::Send, Direction::Receive].map(|direction| action + direction as usize);
                for (left, right) in [(send, receive), (receive, send)] {
                    pairs.push((Some(action), whole.paired(left, &part, right, Some(span))?));
                }
                shared.retain(|other| !(action..=receive).contains(other));
            }
            whole.synchronise(part, &shared, Some(span))?;
            whole.interleave(pairs);
        }
        Ok(whole)
    }

    /// What becomes of each action, and the actions that are added to the alphabet.
    pub fn renaming(&self, relabelling: &Relabelling, frame: FrameId, span: Span) -> Result<(Renaming, Vec<usize>)> {
        let numbers = |label: &Option<Label>| match label {
            Some(label) => self.table.labels(frame, label),
            None => Err(Error::new(span, "`tau` cannot be hidden, restricted, relabelled or added")),
        };
        let all =
            |labels: &[Option<Label>]| Ok::<_, Error>(labels.iter().map(numbers).collect::<Result<Vec<_>>>()?.concat());
        let mut renaming = Renaming::new();
        match relabelling {
            Relabelling::Extend(labels) => return Ok((renaming, all(labels)?)),
            Relabelling::Hide(labels) => renaming.extend(all(labels)?.into_iter().map(|action| (action, Some(None)))),
            Relabelling::Restrict(labels) => {
                // To restrict a binary action is to forbid its halves, as in CCS.
                let halves = all(labels)?.into_iter().filter(|action| !self.table.binary_actions.contains(action));
                renaming.extend(halves.map(|action| (action, None)));
            }
            Relabelling::Rename(old, new) if old.len() != new.len() => {
                return Err(Error::new(
                    span,
                    format!("`relabel` has {} actions, but {} new names", old.len(), new.len()),
                ));
            }
            Relabelling::Rename(old, new) => {
                for (old, new) in old.iter().zip(new) {
                    let old = numbers(old)?;
                    let new: Vec<_> = if new.is_none() {
                        vec![None; old.len()]
                    } else {
                        numbers(new)?.into_iter().map(Some).collect()
                    };
                    if old.len() != new.len() {
                        return Err(Error::new(span, "a binary action can be relabelled only to a binary one"));
                    }
                    renaming.extend(old.into_iter().zip(new.into_iter().map(Some)));
                }
            }
        }
        Ok((renaming, Vec::new()))
    }
}

/// An automaton is named after the process that it is.
fn name_of(behaviour: &Behaviour) -> Name {
    match &*behaviour.form {
        Form::Call(name, _) => name.clone(),
        form @ (Form::Relabel(..) | Form::Block(_) | Form::Sequence(_)) if let [only] = form.parts()[..] => {
            name_of(only)
        }
        _ => Name { text: "Main".into(), span: behaviour.span },
    }
}
