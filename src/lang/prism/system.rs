//! Turns parallel composition, written in a `system` block or implied, into synchronisation vectors.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::scope::Scope;
use super::syntax::{Name, Synchronise, System, SystemBlock};
use crate::lang::composition::Ways;
use crate::lang::spelling::unknown;
use crate::model::error::{Error, Result};
use crate::model::network::{ActionId, Move};
use crate::model::source::Span;

/// The action of the `<>` commands. They move alone, and rewards see them as unlabelled.
pub(super) const DELAY: &str = "<>";

pub(super) fn moves<'a>(blocks: &'a [SystemBlock], parts: &[Part], scope: &mut Scope<'a>) -> Result<Vec<Move>> {
    let process = match blocks.iter().find(|block| block.name.is_none()).or(blocks.first()) {
        Some(main) => Composer::new(blocks, parts, main.span)?.compose_all(main, scope)?,
        None => {
            let mut whole = Ways::default();
            for (position, part) in parts.iter().enumerate() {
                whole.synchronise_shared(alone(position, part), None)?;
            }
            whole
        }
    };
    Ok(process.into_moves())
}

/// A module: each action that it shows, and the action of the commands that take it.
pub(super) struct Part<'m> {
    pub name: &'m str,
    pub labels: BTreeSet<(Option<ActionId>, Option<ActionId>)>,
}

fn alone(position: usize, part: &Part) -> Ways {
    Ways::alone(position, part.labels.iter().copied())
}

/// Each module and named block is taken out of its table when used, which finds repeats and cycles alike.
struct Composer<'a, 'm> {
    modules: FxHashMap<&'m str, Option<(usize, &'m Part<'m>)>>,
    blocks: FxHashMap<&'a str, Option<&'a SystemBlock>>,
    span: Span,
}

impl<'a, 'm> Composer<'a, 'm> {
    fn new(blocks: &'a [SystemBlock], parts: &'m [Part], span: Span) -> Result<Self> {
        let mut by_name = FxHashMap::default();
        for block in blocks {
            if by_name.insert(block.name.as_ref().map_or("", |name| &name.text), Some(block)).is_some() {
                return Err(Error::new(block.span, "this `system` block needs a name of its own"));
            }
        }
        let modules = parts.iter().enumerate().map(|module| (module.1.name, Some(module))).collect();
        Ok(Self { modules, blocks: by_name, span })
    }

    fn compose_all(mut self, main: &'a SystemBlock, scope: &mut Scope<'a>) -> Result<Ways> {
        let process = self.compose(&main.body, scope)?;
        match self.modules.values().flatten().min_by_key(|(position, _)| position) {
            Some((_, unused)) => Err(Error::new(self.span, format!("the system leaves out module `{}`", unused.name))),
            None => Ok(process),
        }
    }

    fn compose(&mut self, system: &'a System, scope: &mut Scope<'a>) -> Result<Ways> {
        match system {
            System::Module(name) => {
                let (position, part) = take(&mut self.modules, "module", name)?;
                Ok(alone(position, part))
            }
            System::Block(name) => {
                let block = take(&mut self.blocks, "system", name)?;
                scope.nested(name.span, |scope| self.compose(&block.body, scope))
            }
            System::Relabelled(inner, steps) => {
                let mut process = self.compose(inner, scope)?;
                for pairs in steps {
                    let mut renaming = Vec::new();
                    for (old, new) in pairs {
                        renaming
                            .push((scope.action(old)?, Some(new.as_ref().map(|new| scope.declare_action(&new.text)))));
                    }
                    process.relabel(renaming);
                }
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
