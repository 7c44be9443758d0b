//! Traces each module to the one whose text it copies, and composes the renamings on the way.

use rustc_hash::FxHashMap;

use super::scope::{Context, Scope, Symbol};
use super::syntax::{Behaviour, Module, ModuleBody, Name};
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

    fn copy(&self, module: usize, name: &'a Name, pairs: &'a [(Name, Name)], scope: &Scope) -> Result<Self> {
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
        Ok(Self { name, behaviour: self.behaviour, renaming: Some(step) })
    }
}

/// One instance for each module, in the same order. The formulas have been declared.
pub(super) fn instantiate<'a>(modules: &'a [Module], scope: &Scope) -> Result<Vec<Instance<'a>>> {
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
                        original.copy(position, name, pairs, scope)?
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
