//! Traces each module to the one whose text it copies, and composes the renamings on the way.

use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::{Context, Scope, Symbol};
use super::syntax::{Behaviour, Domain, Expr, Kind, Model, Module, ModuleBody, Name, Trigger};
use crate::lang::spelling::unknown;
use crate::model::error::{Error, Result};

pub(super) struct Renaming<'a> {
    /// The position of the copy among the modules.
    pub module: usize,
    new_names: FxHashMap<&'a str, &'a Name>,
}

impl<'a> Renaming<'a> {
    pub fn apply<'n>(&self, name: &'n Name) -> &'n Name
    where
        'a: 'n,
    {
        self.new_names.get(&*name.text).copied().unwrap_or(name)
    }
}

/// A module as the text of a written one, and how to read its names.
pub(super) struct Instance<'a> {
    pub name: &'a Name,
    pub behaviour: &'a Behaviour,
    renaming: Option<Renaming<'a>>,
}

impl<'a> Instance<'a> {
    pub fn context(&self) -> Context<'_> {
        self.renaming.as_ref().map_or(Context::Plain, Context::Copy)
    }

    pub fn rename(&self, name: &'a Name) -> &'a Name {
        self.renaming.as_ref().map_or(name, |renaming| renaming.apply(name))
    }

    fn copy(
        &self,
        module: usize,
        name: &'a Name,
        pairs: &'a [(Name, Name)],
        written: &FxHashSet<&str>,
        scope: &Scope,
    ) -> Result<Self> {
        let mut step = Renaming { module, new_names: FxHashMap::default() };
        for (old, new) in pairs {
            if let Some(side) =
                [old, new].iter().find(|side| matches!(scope.find(&side.text), Some(Symbol::Formula(_))))
            {
                let error = Error::new(side.span, format!("formula `{}` cannot be part of a renaming", side.text));
                return Err(error.with_hint("formulas are put in before renaming: rename the names inside it"));
            }
            if step.new_names.insert(&old.text, new).is_some() {
                return Err(Error::new(old.span, format!("`{}` is renamed twice", old.text)));
            }
        }
        let mut variables = self.behaviour.variables.iter().map(|variable| &self.rename(&variable.name).text);
        if let Some(kept) = variables.find(|variable| !step.new_names.contains_key(variable.as_str())) {
            let error = Error::new(name.span, format!("module `{}` must rename the variable `{kept}`", name.text));
            return Err(error.with_hint(format!("add a pair such as `{kept}={kept}2`")));
        }
        let earlier = self.renaming.iter().flat_map(|renaming| &renaming.new_names);
        let composed: Vec<_> = earlier.map(|(old, between)| (*old, step.apply(between))).collect();
        step.new_names.extend(composed);
        // Otherwise each copy of a copy would carry the pairs of all before it.
        step.new_names.retain(|old, _| written.contains(old));
        Ok(Self { name, behaviour: self.behaviour, renaming: Some(step) })
    }
}

/// One instance for each module, in the same order. The formulas have been declared.
pub(super) fn instantiate<'a>(model: &'a Model, scope: &Scope) -> Result<Vec<Instance<'a>>> {
    let (modules, written) = (&model.modules, written_names(model));
    let mut positions = FxHashMap::default();
    for (position, Module { name, .. }) in modules.iter().enumerate() {
        if positions.insert(&*name.text, position).is_some() {
            return Err(Error::new(name.span, format!("`{}` is already the name of a module", name.text)));
        }
    }
    let mut instances: Vec<Option<Instance>> = modules.iter().map(|_| None).collect();
    // A base may come later than its copy, so copies wait on a stack until it is done.
    let mut waiting = Vec::new();
    for first in 0..modules.len() {
        waiting.extend(instances[first].is_none().then_some(first));
        while let Some(&position) = waiting.last() {
            let Module { name, body } = &modules[position];
            instances[position] = Some(match body {
                ModuleBody::Written(behaviour) => Instance { name, behaviour, renaming: None },
                ModuleBody::Renamed { base, pairs } => {
                    let missing = || unknown("module", &base.text, base.span, positions.keys().copied());
                    let base_position = *positions.get(&*base.text).ok_or_else(missing)?;
                    if let Some(original) = &instances[base_position] {
                        original.copy(position, name, pairs, &written, scope)?
                    } else if waiting.len() > modules.len() {
                        return Err(Error::new(name.span, format!("module `{}` is a copy of itself", name.text)));
                    } else {
                        waiting.push(base_position);
                        continue;
                    }
                }
            });
            waiting.pop();
        }
    }
    Ok(instances.into_iter().flatten().collect())
}

/// The names that a renaming can meet: those in the text of modules and formulas.
fn written_names(model: &Model) -> FxHashSet<&str> {
    let mut names: Vec<&Name> = Vec::new();
    let mut pending: Vec<&Expr> = model.formulas.iter().map(|formula| &formula.body).collect();
    for module in &model.modules {
        let ModuleBody::Written(behaviour) = &module.body else { continue };
        for variable in &behaviour.variables {
            names.push(&variable.name);
            pending.extend(&variable.initial);
            if let Domain::Range(low, high) = &variable.domain {
                pending.extend([low, high]);
            }
        }
        pending.extend(&behaviour.invariant);
        for command in &behaviour.commands {
            if let Trigger::Action(action) = &command.trigger {
                names.extend(action);
            }
            pending.push(&command.guard);
            for branch in &command.branches {
                names.extend(branch.assignments.iter().map(|assignment| &assignment.name));
                pending.extend(branch.assignments.iter().map(|assignment| &assignment.body).chain(&branch.weight));
            }
        }
    }
    while let Some(expr) = pending.pop() {
        if let Kind::Name(name) | Kind::Call(name, _) = &expr.kind {
            names.push(name);
        }
        pending.extend(expr.kind.operands());
    }
    names.into_iter().map(|name| &*name.text).collect()
}
