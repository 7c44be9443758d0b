//! Operations that combine diagrams point by point.

use rustc_hash::FxHashMap;

use super::nodes::{BOTTOM, Id, Level, Nodes, is_terminal};
use super::tables::{Key, ONE, ZERO};
use super::{State, give_up};
use crate::limits::{Monitor, Stop};
use crate::model::number::Number;
use crate::model::operator::{Binary, choose};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    /// An operator of the modelling language, faults and infinities included.
    Model(Binary),
    /// A product in which zero wins, even over infinity. On sets it is the intersection.
    Times,
    Union,
    /// The left operand where the right one is zero.
    Without,
}

/// Tells the entries of the cache apart.
#[derive(Clone, Copy)]
pub(super) enum Code {
    Times = 1,
    Union,
    Without,
    Choose,
    Product,
    Image,
    Preimage,
    Descendants,
    Ancestors,
    /// The first of one code for each `Binary`.
    Model,
}

/// One top-level operation in progress.
pub(super) struct Work<'a, 'id: 'a> {
    pub nodes: Nodes<'a, 'id>,
    pub state: &'a mut State,
    pub monitor: &'a Monitor,
    pub node_limit: usize,
}

impl Work<'_, '_> {
    #[inline]
    pub fn node(&mut self, level: Level, children: [Id; 2]) -> Id {
        if children[0] == children[1] {
            return children[0];
        }
        let (id, new) = self.nodes.insert(level, children).unwrap_or_else(|| give_up(Stop::Memory));
        self.state.nodes += usize::from(new);
        if self.state.nodes > self.node_limit {
            give_up(Stop::Memory);
        }
        id
    }

    pub fn terminal(&mut self, value: Number) -> Id {
        self.count_step();
        self.state.terminals.intern(value).unwrap_or_else(|| give_up(Stop::Memory))
    }

    pub fn value(&self, terminal: Id) -> &Number {
        self.state.terminals.value(terminal)
    }

    /// The top level of some diagrams, and the children of each there.
    #[inline(always)]
    pub fn split<const N: usize>(&self, operands: [Id; N]) -> (Level, [[Id; 2]; N]) {
        let nodes = operands.map(|id| self.nodes.get(id));
        let top = nodes.iter().fold(BOTTOM, |top, node| top.min(node.0));
        (top, std::array::from_fn(|i| if nodes[i].0 == top { nodes[i].1 } else { [operands[i]; 2] }))
    }

    #[inline(always)]
    pub fn cached(&mut self, key: Key, compute: impl FnOnce(&mut Self) -> Id) -> Id {
        if let Some(result) = self.state.cache.get(key) {
            return result;
        }
        self.count_step();
        let result = compute(self);
        self.state.cache.put(key, result);
        result
    }

    #[inline(always)]
    fn count_step(&mut self) {
        self.state.steps += 1;
        if self.state.steps.is_multiple_of(1 << 14) {
            self.poll();
        }
    }

    /// After a stop, a little more work is allowed, so that the bounds reached can still be put together.
    #[cold]
    fn poll(&mut self) {
        if self.state.rival.as_mut().is_some_and(|rival| rival(self.state.steps)) {
            give_up(Stop::Memory);
        }
        if let Err(stop) = self.monitor.check() {
            self.state.polls_since_stop += 1;
            if self.state.polls_since_stop > 16 {
                give_up(stop);
            }
        }
    }

    pub fn apply(&mut self, operation: Operation, a: Id, b: Id) -> Id {
        use Operation::*;
        match (operation, a, b) {
            (Times, ZERO, _) | (Times, _, ZERO) | (Without | Model(Binary::And), ZERO, _) | (Without, _, ONE) => {
                return ZERO;
            }
            (Union | Model(Binary::Or), ONE, _) | (Union, _, ONE) => return ONE,
            (Times | Model(Binary::Multiply | Binary::And), ONE, other)
            | (Times | Model(Binary::Multiply | Binary::And | Binary::Divide), other, ONE)
            | (Union | Model(Binary::Add | Binary::Or), ZERO, other)
            | (Union | Without | Model(Binary::Add | Binary::Subtract | Binary::Or), other, ZERO) => return other,
            (Union, _, _) if a == b => return a,
            (Without, _, _) if a == b || is_terminal(b) => return ZERO,
            _ => {}
        }
        let commutes = matches!(operation, Times | Union | Model(Binary::Add));
        let (a, b) = if commutes && a > b { (b, a) } else { (a, b) };
        let (code, operator) = match operation {
            Times => (Code::Times as u32, Binary::Multiply),
            Union => (Code::Union as u32, Binary::Max),
            Without => (Code::Without as u32, Binary::Min),
            Model(operator) => (Code::Model as u32 + operator as u32, operator),
        };
        self.cached([code, a, b, 0], |work| match work.split([a, b]) {
            (BOTTOM, _) => work.terminal(operator.apply(work.value(a), work.value(b))),
            (level, [a, b]) => {
                let children = [work.apply(operation, a[0], b[0]), work.apply(operation, a[1], b[1])];
                work.node(level, children)
            }
        })
    }

    pub fn choose(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match condition {
            ONE => then,
            ZERO => otherwise,
            _ => self.cached([Code::Choose as u32, condition, then, otherwise], |work| {
                match work.split([condition, then, otherwise]) {
                    (BOTTOM, _) => {
                        work.terminal(choose(work.value(condition), work.value(then), work.value(otherwise)))
                    }
                    (level, [c, t, o]) => {
                        let children = [work.choose(c[0], t[0], o[0]), work.choose(c[1], t[1], o[1])];
                        work.node(level, children)
                    }
                }
            }),
        }
    }

    /// Replaces each tuple of terminals by a diagram, which may use any levels.
    pub fn substitute<const N: usize>(
        &mut self,
        operands: [Id; N],
        replace: &mut impl FnMut(&mut Self, [Id; N]) -> Id,
        done: &mut FxHashMap<[Id; N], Id>,
    ) -> Id {
        if let Some(&result) = done.get(&operands) {
            return result;
        }
        let result = match self.split(operands) {
            (BOTTOM, _) => replace(self, operands),
            (level, children) => {
                let [low, high] = [0, 1].map(|side| self.substitute(children.map(|pair| pair[side]), replace, done));
                if self.split([low, high]).0 > level {
                    self.node(level, [low, high])
                } else {
                    let bit = self.node(level, [ZERO, ONE]);
                    self.choose(bit, high, low)
                }
            }
        };
        done.insert(operands, result);
        result
    }
}
