//! What names stand for. Constants are evaluated when first used, so one that only a property needs can stay open.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::listing::Listed;
use super::reward::Steps;
use super::sampling::Pick;
use super::syntax::{Constant, Datatype, Function, Model};
use super::terms::{Substitution, Terms};
use super::value::Value;
use super::variables::Slot;
use crate::lang::constant::{Valuation, given, without_value};
use crate::lang::spelling::unknown;
use crate::lang::{Name, typing};
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, ExprId, Type, VariableId};
use crate::model::number::Number;
use crate::model::source::Span;

/// Besides the state's variables, lowering has stand-ins that are numbered from here. None is left in a network.
pub(super) const TRANSIENTS: VariableId = 1 << (usize::BITS - 2);
/// The constants that stay open while a model is converted.
pub(super) const OPEN: VariableId = TRANSIENTS / 2;
pub(super) const PICKS: VariableId = 2 * TRANSIENTS;

#[derive(Clone)]
pub(super) enum Symbol<'a> {
    Constant(&'a Constant),
    Variable(Value<'a>),
}

/// The names of the model as a whole, or of one element.
#[derive(Default)]
pub(super) struct Names<'a> {
    pub symbols: FxHashMap<&'a str, Symbol<'a>>,
    pub functions: FxHashMap<&'a str, &'a Function>,
}

/// A function's address, the element that declares it, and the arguments.
pub(super) type Call = (usize, Option<usize>, Vec<ExprId>);

/// How deep lowering has gone, and how much it has done.
#[derive(Default)]
pub(super) struct Effort {
    pub depth: usize,
    pub work: usize,
    /// How many of the conditions around depend on the state.
    pub undecided: usize,
    /// The functions being inlined: `undecided` at each call, and how many calls around lie behind such a condition.
    pub calls: Vec<(usize, usize)>,
}

pub(crate) struct Scope<'a> {
    pub(super) model: &'a Model,
    pub(super) terms: Terms,
    pub(super) globals: Names<'a>,
    pub(super) locals: Vec<Names<'a>>,
    /// The element whose text is being lowered.
    pub(super) element: Option<usize>,
    /// Parameters and the variables of binders, innermost last.
    pub(super) bound: Vec<(&'a str, Value<'a>)>,
    pub(super) states: Vec<Slot>,
    pub(super) transients: Vec<Slot>,
    /// Every scalar part of a variable, by the name that messages and PRISM's properties give it.
    pub(super) scalars: FxHashMap<String, Expr>,
    /// The value of each transient variable in a state.
    pub(super) state_values: Vec<(VariableId, Expr)>,
    pub(super) in_state: Substitution,
    /// What the assignment being lowered picks, at random or freely. Nothing else may pick.
    pub(super) picks: Option<Vec<Pick>>,
    pub(super) pick_count: usize,
    pub(super) listed: Listed,
    pub(super) is_in_property: bool,
    pub(super) is_in_invariant: bool,
    pub(super) has_one_initial_state: bool,
    pub(super) inlined: FxHashMap<Call, Value<'a>>,
    pub(super) effort: Effort,
    pub(super) steps: Steps,
    /// The open constants that have been read so far.
    pub given_used: FxHashSet<&'a str>,
    /// Whether a constant without a value stands for itself, and those that do.
    pub(super) keeps_open: bool,
    pub(super) open: Vec<&'a Constant>,
    /// Whether something could not be lowered for that reason.
    pub(super) needs_values: bool,
    valuation: &'a Valuation,
    /// `None` while the constant is being evaluated.
    constants: FxHashMap<&'a str, Option<Value<'a>>>,
}

impl<'a> Scope<'a> {
    pub(super) fn new(model: &'a Model, valuation: &'a Valuation) -> Result<Self> {
        let mut scope = Self {
            model,
            terms: Terms::new(model.kind.span),
            globals: Names::default(),
            locals: model.elements.iter().map(|_| Names::default()).collect(),
            element: None,
            bound: Vec::new(),
            states: Vec::new(),
            transients: Vec::new(),
            scalars: FxHashMap::default(),
            state_values: Vec::new(),
            in_state: Substitution::default(),
            picks: None,
            pick_count: 0,
            listed: Listed::default(),
            is_in_property: false,
            is_in_invariant: false,
            has_one_initial_state: true,
            inlined: FxHashMap::default(),
            effort: Effort::default(),
            steps: Steps::default(),
            given_used: FxHashSet::default(),
            keeps_open: false,
            open: Vec::new(),
            needs_values: false,
            valuation,
            constants: FxHashMap::default(),
        };
        model.constants.iter().try_for_each(|constant| scope.declare(&constant.name, Symbol::Constant(constant)))?;
        Ok(scope)
    }

    pub(super) fn open(model: &'a Model) -> Result<Self> {
        Ok(Self { keeps_open: true, ..Self::new(model, &[])? })
    }

    /// Whether this is no constant only because some are kept open.
    pub(super) fn is_open(&self, expr: &Expr) -> bool {
        self.keeps_open
            && !expr.has_query()
            && expr.as_constant().is_none()
            && expr.variables().iter().all(|variable| (OPEN..TRANSIENTS).contains(variable))
    }

    /// Refuses what needs the values of the open constants in this expression, if it has any.
    pub(super) fn require_values(&mut self, expr: &Expr) -> Result<()> {
        let open = expr.variables().into_iter().filter(|variable| (OPEN..TRANSIENTS).contains(variable));
        let names: Vec<_> = open.map(|variable| &self.open[variable - OPEN].name).collect();
        self.needs_values |= !names.is_empty();
        if names.is_empty() { Ok(()) } else { Err(without_value(&names)) }
    }

    fn names(&mut self) -> &mut Names<'a> {
        self.element.map_or(&mut self.globals, |element| &mut self.locals[element])
    }

    fn visible(&self) -> impl Iterator<Item = &Names<'a>> {
        self.element.map(|element| &self.locals[element]).into_iter().chain([&self.globals])
    }

    pub(super) fn declare(&mut self, name: &'a Name, symbol: Symbol<'a>) -> Result<()> {
        let earlier = match self.names().symbols.insert(&name.text, symbol) {
            None => return Ok(()),
            Some(Symbol::Constant(_)) => "constant",
            Some(Symbol::Variable(_)) => "variable",
        };
        Err(Error::new(name.span, format!("`{}` is already the name of a {earlier}", name.text)))
    }

    pub(super) fn declare_function(&mut self, function: &'a Function) -> Result<()> {
        let Name { text, span } = &function.name;
        match self.names().functions.insert(text, function) {
            None => Ok(()),
            Some(_) => Err(Error::new(*span, format!("`{text}` is already the name of a function"))),
        }
    }

    pub(super) fn symbol(&self, name: &str) -> Option<Symbol<'a>> {
        self.visible().find_map(|names| names.symbols.get(name)).cloned()
    }

    pub(super) fn resolve(&mut self, name: &str, span: Span) -> Result<Value<'a>> {
        if let Some((_, value)) = self.bound.iter().rfind(|(bound, _)| *bound == name) {
            return Ok(value.clone());
        }
        match (self.symbol(name), self.scalars.get(name)) {
            (Some(Symbol::Variable(value)), _) => Ok(value),
            (Some(Symbol::Constant(constant)), _) => self.constant(constant),
            (None, Some(local)) if self.is_in_property => Ok(Value::Scalar(local.clone())),
            _ => Err(unknown("name", name, span, self.visible().flat_map(|names| names.symbols.keys().copied()))),
        }
    }

    /// The function, and the element that declares it.
    pub(super) fn function(&self, name: &str, span: Span) -> Result<(&'a Function, Option<usize>)> {
        let local = self.element.and_then(|element| self.locals[element].functions.get(name));
        let found = local.map(|function| (*function, self.element));
        found.or_else(|| Some((*self.globals.functions.get(name)?, None))).ok_or_else(|| {
            unknown("function", name, span, self.visible().flat_map(|names| names.functions.keys().copied()))
        })
    }

    pub(super) fn datatype(&self, name: &str, span: Span) -> Result<&'a Datatype> {
        let datatypes = &self.model.datatypes;
        let found = datatypes.iter().find(|datatype| datatype.name.text == name);
        found.ok_or_else(|| unknown("datatype", name, span, datatypes.iter().map(|datatype| &*datatype.name.text)))
    }

    /// Lowers something that has its own names: those of an element or of the model, and these.
    pub(super) fn apart<T>(
        &mut self,
        element: Option<usize>,
        bound: Vec<(&'a str, Value<'a>)>,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = (std::mem::replace(&mut self.element, element), std::mem::replace(&mut self.bound, bound));
        let result = lower(self);
        (self.element, self.bound) = outer;
        result
    }

    /// The expression as a state gives it, without transient variables.
    pub(super) fn in_state(&mut self, expr: &Expr) -> Result<Expr> {
        self.terms.substitute(expr, &mut self.in_state)
    }

    pub(super) fn constant(&mut self, constant: &'a Constant) -> Result<Value<'a>> {
        let Name { text: name, span } = &constant.name;
        match self.constants.entry(name) {
            Entry::Occupied(known) => {
                return known
                    .get()
                    .clone()
                    .ok_or_else(|| Error::new(*span, format!("`{name}` is defined in terms of itself")));
            }
            Entry::Vacant(unknown) => unknown.insert(None),
        };
        let result = self.apart(None, Vec::new(), |scope| scope.define(constant));
        match &result {
            Ok(value) => self.constants.insert(name, Some(value.clone())),
            Err(_) => self.constants.remove(&**name),
        };
        result
    }

    fn define(&mut self, constant: &'a Constant) -> Result<Value<'a>> {
        let (name, role) = (&constant.name, format_args!("the value of `{}`", constant.name.text));
        let (value, span) = match (given(self.valuation, &name.text, constant.value.is_some()), &constant.value) {
            (Some(value), _) => {
                self.given_used.insert(&name.text);
                (Value::Scalar(self.terms.constant(value, constant.ty.scalar().unwrap_or(Type::Real))), name.span)
            }
            (None, Some(body)) => (self.value(body)?, body.span),
            (None, None)
                if self.keeps_open
                    && let Some(ty) = constant.ty.scalar() =>
            {
                self.open.push(constant);
                return Ok(Value::Scalar(self.terms.variable(OPEN + self.open.len() - 1, ty)));
            }
            (None, None) if self.is_in_property => return Err(without_value(&[name])),
            (None, None) => {
                let is_open =
                    |open: &&Constant| open.value.is_none() && given(self.valuation, &open.name.text, false).is_none();
                let open: Vec<_> = self.model.constants.iter().filter(is_open).map(|open| &open.name).collect();
                return Err(without_value(&open));
            }
        };
        let value = self.conform(value, &constant.ty, span, &role)?;
        let ends = self.ends(&constant.ty, &name.text)?;
        value.map(&mut |scalar| {
            if self.is_open(scalar) {
                return Ok(scalar.clone());
            }
            let is_parametric = scalar.as_constant().is_some_and(Number::is_parametric);
            let checked = if is_parametric { scalar.clone() } else { self.terms.confine(scalar, &ends)? };
            typing::defined_value(&checked, checked.ty(), span, role).map(|_| checked)
        })
    }
}
