//! Turns parallel composition, written in a `system` block or implied, into synchronisation vectors.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::Scope;
use super::syntax::{Name, Relabelling, Synchronise, System, SystemBlock};
use crate::lang::spelling::unknown;
use crate::model::error::{Error, Result};
use crate::model::network::{ActionId, Automaton, Move, Participant};
use crate::model::source::Span;

/// Synchronising interleaved parts multiplies their ways, so a short block can describe too many to list.
const MOST_WAYS: usize = 1 << 20;

/// The action of the `<>` commands. They move alone, and rewards see them as unlabelled.
pub(super) const DELAY: &str = "<>";

/// For each action of a part of the system, the ways to take it. A blocked action has none, but stays listed.
#[derive(Default)]
struct Process(BTreeMap<Option<ActionId>, Vec<Vec<Participant>>>);

pub(super) fn moves<'a>(blocks: &'a [SystemBlock], automata: &[Automaton], scope: &mut Scope<'a>) -> Result<Vec<Move>> {
    let process = match blocks.iter().find(|block| block.name.is_none()).or(blocks.first()) {
        Some(main) => Composer::new(blocks, automata, main.span)?.compose_all(main, scope)?,
        None => {
            let mut whole = Process::default();
            for (position, automaton) in automata.iter().enumerate() {
                whole.synchronise_shared(Process::of(position, automaton), None)?;
            }
            whole
        }
    };
    let with_action =
        |(action, ways): (_, Vec<_>)| ways.into_iter().map(move |participants| Move { participants, action });
    Ok(process.0.into_iter().flat_map(with_action).collect())
}

impl Process {
    fn of(position: usize, automaton: &Automaton) -> Self {
        let labels: BTreeSet<_> = automaton.edges.iter().map(|edge| (edge.action, edge.is_markovian)).collect();
        let mut process = Self::default();
        process.interleave(labels.into_iter().map(|(action, is_markovian)| {
            (action.filter(|_| !is_markovian), vec![vec![Participant { automaton: position, action }]])
        }));
        process
    }

    fn synchronise_shared(&mut self, other: Self, span: Option<Span>) -> Result<()> {
        let shared = other.0.keys().filter(|action| self.0.contains_key(action)).flatten().copied().collect();
        self.synchronise(other, &shared, span)
    }

    fn synchronise(&mut self, mut other: Self, actions: &FxHashSet<ActionId>, span: Option<Span>) -> Result<()> {
        for action in actions.iter().map(|action| Some(*action)) {
            if !self.0.contains_key(&action) && !other.0.contains_key(&action) {
                continue;
            }
            let (ways, partners) = (self.0.entry(action).or_default(), other.0.remove(&action).unwrap_or_default());
            if let [partner] = &partners[..] {
                ways.iter_mut().for_each(|way| way.extend(partner));
            } else if ways.len().saturating_mul(partners.len()) > MOST_WAYS {
                return Err(Error::new(span, "this system has more than a million ways to synchronise on one action"));
            } else {
                *ways =
                    ways.iter().flat_map(|way| partners.iter().map(|partner| [&way[..], partner].concat())).collect();
            }
        }
        self.interleave(other.0);
        Ok(())
    }

    fn interleave(&mut self, more: impl IntoIterator<Item = (Option<ActionId>, Vec<Vec<Participant>>)>) {
        for (action, ways) in more {
            self.0.entry(action).or_default().extend(ways);
        }
    }

    /// All pairs apply at once.
    fn relabel<'a>(&mut self, pairs: &'a Relabelling, scope: &mut Scope<'a>) -> Result<()> {
        let mut moved = Vec::new();
        for (old, new) in pairs {
            let ways = self.0.remove(&Some(scope.action(old)?));
            let new = new.as_ref().map(|new| scope.declare_action(&new.text));
            moved.extend(ways.map(|ways| (new, ways)));
        }
        self.interleave(moved);
        Ok(())
    }
}

/// Each module and named block is taken out of its table when used, which finds repeats and cycles alike.
struct Composer<'a, 'm> {
    modules: FxHashMap<&'m str, Option<(usize, &'m Automaton)>>,
    blocks: FxHashMap<&'a str, Option<&'a SystemBlock>>,
    span: Span,
}

impl<'a, 'm> Composer<'a, 'm> {
    fn new(blocks: &'a [SystemBlock], automata: &'m [Automaton], span: Span) -> Result<Self> {
        let mut by_name = FxHashMap::default();
        for block in blocks {
            if by_name.insert(block.name.as_ref().map_or("", |name| &name.text), Some(block)).is_some() {
                return Err(Error::new(block.span, "this `system` block needs a name of its own"));
            }
        }
        let modules = automata.iter().enumerate().map(|module| (&*module.1.name, Some(module))).collect();
        Ok(Self { modules, blocks: by_name, span })
    }

    fn compose_all(mut self, main: &'a SystemBlock, scope: &mut Scope<'a>) -> Result<Process> {
        let process = self.compose(&main.body, scope)?;
        match self.modules.values().flatten().min_by_key(|(position, _)| position) {
            Some((_, unused)) => Err(Error::new(self.span, format!("the system leaves out module `{}`", unused.name))),
            None => Ok(process),
        }
    }

    fn compose(&mut self, system: &'a System, scope: &mut Scope<'a>) -> Result<Process> {
        match system {
            System::Module(name) => {
                let (position, automaton) = take(&mut self.modules, "module", name)?;
                Ok(Process::of(position, automaton))
            }
            System::Block(name) => {
                let block = take(&mut self.blocks, "system", name)?;
                scope.nested(name.span, |scope| self.compose(&block.body, scope))
            }
            System::Relabelled(inner, steps) => {
                let mut process = self.compose(inner, scope)?;
                steps.iter().try_for_each(|pairs| process.relabel(pairs, scope))?;
                Ok(process)
            }
            System::Parallel(parts, synchronise) => {
                let mut whole = self.compose(&parts[0], scope)?;
                for part in &parts[1..] {
                    let part = scope.nested(self.span, |scope| self.compose(part, scope))?;
                    match synchronise {
                        Synchronise::Shared => whole.synchronise_shared(part, Some(self.span))?,
                        Synchronise::Listed(names) => {
                            let actions = names.iter().map(|name| scope.action(name)).collect::<Result<_>>()?;
                            whole.synchronise(part, &actions, Some(self.span))?;
                        }
                    }
                }
                Ok(whole)
            }
        }
    }
}

fn take<T>(table: &mut FxHashMap<&str, Option<T>>, kind: &str, name: &Name) -> Result<T> {
    match table.get_mut(&*name.text).map(Option::take) {
        Some(Some(item)) => Ok(item),
        Some(None) => {
            Err(Error::new(name.span, format!("{kind} `{}` appears more than once in the system", name.text)))
        }
        None => Err(unknown(kind, &name.text, name.span, table.keys().copied())),
    }
}
