//! The graph of control flow, and the automaton that it describes: a location wherever a step leads, and an edge for
//! each step that can come first from there.
//!
//! A call is no step. Where a step leads straight to one, that step sets the parameters. Behind a guard or a choice,
//! the callee's first step does, and reads the arguments in their place.

use rustc_hash::{FxHashMap, FxHashSet};

use super::names::{Setting, Table};
use crate::lang::Name;
use crate::lang::automata::print;
use crate::lang::automata::syntax::{
    Assignment, Automaton, Declarations, Destination, Edge, Expr, Kind, Location, Operator,
};
use crate::lang::typing::NESTING_LIMIT;
use crate::model::error::{Error, Result};
use crate::model::operator::Binary;
use crate::model::source::Span;

pub(super) type NodeId = usize;

/// The node that has nothing to do.
pub(super) const STOPPED: NodeId = 0;

pub(super) enum Node {
    Step {
        action: Option<usize>,
        outcomes: Vec<Outcome>,
        span: Span,
    },
    Choice(Vec<NodeId>),
    Guard(Expr, NodeId),
    Rate(Expr, NodeId),
    Invariant(Expr, NodeId),
    /// Like a guard, but the invariants behind it wait too. A join waits for the end of a `par`.
    Await {
        condition: Expr,
        next: NodeId,
        is_join: bool,
    },
    /// Sets groups of variables in turn. A fork starts the automata of the `par` at that place.
    Enter {
        settings: Vec<Vec<Setting>>,
        next: NodeId,
        fork: Option<Span>,
    },
    Jump(NodeId, Span),
}

pub(super) struct Outcome {
    pub probability: Option<Expr>,
    pub assignments: Vec<Assignment>,
    pub next: NodeId,
}

/// The order in which the assignments of one step happen.
#[derive(Clone, Copy)]
pub(super) enum Phase {
    Before = -2,
    Send,
    Plain,
    Receive,
    After,
}

impl Phase {
    /// These indices are far apart, and are made consecutive in the end.
    pub fn index(self, within: i64) -> i64 {
        ((self as i64) << 33) + within
    }

    fn assignments(self, groups: &[Vec<Setting>]) -> impl Iterator<Item = Assignment> {
        groups.iter().zip(0..).flat_map(move |(group, within)| {
            group.iter().map(move |(variable, value)| {
                let target = Expr::new(Kind::Name(variable.clone()), value.span);
                Assignment { target, value: value.clone(), index: self.index(within), span: value.span }
            })
        })
    }
}

pub(super) struct Graph(Vec<Node>);

impl Default for Graph {
    fn default() -> Self {
        Self(vec![Node::Choice(Vec::new())])
    }
}

/// What has been passed on the way from a location to a step.
#[derive(Clone, Default)]
struct Way {
    guards: Vec<Expr>,
    awaited: Vec<Expr>,
    is_after_join: bool,
    rate: Option<Expr>,
    settings: Vec<Vec<Setting>>,
    /// The variables that have been set, in terms of the state.
    values: FxHashMap<String, Expr>,
    jumps: Vec<NodeId>,
}

impl Way {
    fn read(&self, expr: &Expr) -> Expr {
        if self.values.is_empty() {
            expr.clone()
        } else {
            expr.substitute(&mut |name, _| self.values.get(name).cloned())
        }
    }
}

/// What lies between a location and its first steps.
#[derive(Default)]
struct Survey {
    steps: Vec<(NodeId, Way)>,
    invariants: Vec<Expr>,
    /// The clocks of the processes that are called. They run from when the location is reached.
    clocks: Vec<Setting>,
    work: usize,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn add(&mut self, node: Node) -> NodeId {
        self.0.push(node);
        self.0.len() - 1
    }

    /// A node that can be led to before [`Self::fill`] says what it is.
    pub fn reserve(&mut self, span: Span) -> NodeId {
        self.add(Node::Jump(STOPPED, span))
    }

    pub fn fill(&mut self, reserved: NodeId, with: NodeId) -> NodeId {
        if let Node::Jump(next, _) = &mut self.0[reserved] {
            *next = with;
        }
        reserved
    }

    /// The location that a step to this node leads to, and what the step must set.
    pub fn arrive(&self, mut node: NodeId, table: &Table) -> Result<(NodeId, Vec<Vec<Setting>>)> {
        let (mut groups, mut passed) = (Vec::new(), FxHashSet::default());
        loop {
            node = match &self.0[node] {
                Node::Jump(_, span) if !passed.insert(node) => return Err(endless(*span)),
                Node::Jump(next, _) => *next,
                Node::Enter { settings, next, .. } => {
                    groups.extend_from_slice(settings);
                    *next
                }
                _ => break,
            };
        }
        let mut clocks: Vec<Setting> = Vec::new();
        for (clock, value) in self.survey(node, table)?.clocks {
            let earlier = clocks.iter().find(|(earlier, _)| *earlier == clock).map(|(_, value)| value);
            if self.is_read(&clock, node) || earlier.is_some_and(|earlier| earlier.span != value.span) {
                let message =
                    format!("a call in a choice is not supported where it starts `{clock}` anew while that is in use");
                return Err(Error::new(value.span, message).with_hint("put a step such as `tau;` before the call"));
            }
            clocks.extend(earlier.is_none().then_some((clock, value)));
        }
        groups.extend((!clocks.is_empty()).then_some(clocks));
        Ok((node, groups))
    }

    /// Whether a variable's value at a node can be read before a call sets it.
    fn is_read(&self, variable: &str, from: NodeId) -> bool {
        let reads = |expr: &Expr| expr.contains(&|part| part.as_name() == Some(variable));
        let (mut pending, mut seen) = (vec![from], FxHashSet::default());
        while let Some(node) = pending.pop() {
            match &self.0[node] {
                _ if !seen.insert(node) => {}
                Node::Guard(expr, _) | Node::Rate(expr, _) | Node::Invariant(expr, _) if reads(expr) => return true,
                Node::Guard(_, next)
                | Node::Rate(_, next)
                | Node::Invariant(_, next)
                | Node::Await { next, .. }
                | Node::Jump(next, _) => pending.push(*next),
                Node::Choice(options) => pending.extend(options),
                Node::Enter { settings, next, .. } => {
                    if settings.iter().flatten().any(|(_, value)| reads(value)) {
                        return true;
                    }
                    pending.extend(settings.iter().flatten().all(|(set, _)| set != variable).then_some(next));
                }
                Node::Step { outcomes, .. } => {
                    for Outcome { probability, assignments, next } in outcomes {
                        if assignments.iter().map(|assignment| &assignment.value).chain(probability).any(reads) {
                            return true;
                        }
                        pending.extend(
                            assignments
                                .iter()
                                .all(|assignment| assignment.target.as_name() != Some(variable))
                                .then_some(next),
                        );
                    }
                }
            }
        }
        false
    }

    fn survey(&self, node: NodeId, table: &Table) -> Result<Survey> {
        let mut survey = Survey::default();
        self.walk(node, Way::default(), table, &mut survey).map(|()| survey)
    }

    fn walk(&self, node: NodeId, mut way: Way, table: &Table, survey: &mut Survey) -> Result<()> {
        const MOST_WORK: usize = 1 << 20;
        survey.work += 1;
        let next = match &self.0[node] {
            Node::Step { .. } => {
                survey.steps.push((node, way));
                return Ok(());
            }
            Node::Choice(options) => {
                return options.iter().try_for_each(|option| self.walk(*option, way.clone(), table, survey));
            }
            Node::Jump(_, span) if way.jumps.contains(&node) => return Err(endless(*span)),
            Node::Jump(_, span) if survey.work > MOST_WORK || way.jumps.len() > NESTING_LIMIT => {
                return Err(Error::new(*span, "too many steps can come first here"));
            }
            Node::Jump(next, _) => {
                way.jumps.push(node);
                next
            }
            Node::Guard(condition, next) => {
                way.guards.push(way.read(condition));
                next
            }
            Node::Await { condition, next, is_join } => {
                way.awaited.push(way.read(condition));
                way.is_after_join |= is_join;
                next
            }
            Node::Rate(rate, _) if way.rate.is_some() => return Err(Error::new(rate.span, "this step has two rates")),
            Node::Rate(rate, next) => {
                way.rate = Some(way.read(rate));
                next
            }
            Node::Invariant(condition, next) => {
                let premises = way.awaited.iter().cloned();
                let condition = premises.fold(way.read(condition), |then, premise| {
                    Expr::apply(Operator::Implies, [premise, then], condition.span)
                });
                let is_same =
                    |known: &Expr| known.span == condition.span && print::text(known) == print::text(&condition);
                if !survey.invariants.iter().any(is_same) {
                    survey.invariants.push(condition);
                }
                next
            }
            Node::Enter { fork: Some(span), .. } => {
                let error =
                    Error::new(*span, "a `par` is not supported right after a guard, a choice or another `par`");
                return Err(error.with_hint("put a step such as `tau;` before it"));
            }
            Node::Enter { settings, next, .. } => {
                for group in settings {
                    let (clocks, others): (Vec<_>, Vec<_>) =
                        group.iter().cloned().partition(|(variable, _)| table.changes_over_time(variable));
                    if let Some((clock, value)) = clocks.first().filter(|_| way.is_after_join) {
                        let error =
                            Error::new(value.span, format!("starting `{clock}` right after a `par` is not supported"));
                        return Err(error.with_hint("put a step such as `urgent tau;` in between"));
                    }
                    survey.clocks.extend(clocks.into_iter().map(|(clock, value)| (clock, way.read(&value))));
                    let values: Vec<_> =
                        others.iter().map(|(variable, value)| (variable.clone(), way.read(value))).collect();
                    way.values.extend(values);
                    way.settings.push(others);
                }
                next
            }
        };
        self.walk(*next, way, table, survey)
    }

    /// `start` is a location, as [`Self::arrive`] gives them.
    pub fn automaton(&self, name: Name, start: NodeId, table: &Table) -> Result<Automaton> {
        let (mut nodes, mut numbers) = (vec![start], FxHashMap::from_iter([(start, 0)]));
        let (mut locations, mut edges, mut arrivals) = (Vec::new(), Vec::new(), FxHashMap::default());
        while let Some(&node) = nodes.get(locations.len()) {
            let (source, survey) = (locations.len(), self.survey(node, table)?);
            for (step, way) in survey.steps {
                let Node::Step { action, outcomes, span } = &self.0[step] else { unreachable!("a survey finds steps") };
                let mut destinations = Vec::new();
                for Outcome { probability, assignments, next } in outcomes {
                    if !arrivals.contains_key(next) {
                        arrivals.insert(*next, self.arrive(*next, table)?);
                    }
                    let (node, settings) = &arrivals[next];
                    let target = *numbers.entry(*node).or_insert_with(|| {
                        nodes.push(*node);
                        nodes.len() - 1
                    });
                    let assignments = Phase::Before.assignments(&way.settings).chain(assignments.iter().cloned());
                    let assignments = assignments.chain(Phase::After.assignments(settings)).collect();
                    destinations.push(Destination {
                        target,
                        probability: probability.as_ref().map(|weight| way.read(weight)),
                        assignments,
                    });
                }
                let guard = Expr::joined(Binary::And, [way.awaited, way.guards].concat());
                edges.push(Edge { source, action: *action, rate: way.rate, guard, destinations, span: *span });
            }
            let invariant = Expr::joined(Binary::And, survey.invariants);
            locations.push(Location { name: format!("l{source}"), invariant, transient_values: Vec::new() });
        }
        Ok(Automaton { name, locals: Declarations::default(), locations, starts: vec![0], edges })
    }
}

fn endless(span: Span) -> Error {
    Error::new(span, "control comes back here without a step in between")
        .with_hint("put a step such as `tau;` before the recursive call")
}
