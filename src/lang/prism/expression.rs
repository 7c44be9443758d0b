//! Lowers expressions.

use std::fmt::Display;

use super::scope::{Context, Scope};
use super::syntax::{self, Function, Kind, NESTING_LIMIT, Name, TOO_DEEP};
use super::typing::{self, balanced, operand_type, spelling};
use crate::lang::spelling::unknown;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Type};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::source::Span;

impl Scope<'_> {
    pub fn lower(&mut self, expr: &syntax::Expr, context: Context) -> Result<Expr> {
        self.nested(expr.span, |scope| scope.lower_kind(&expr.kind, expr.span, context))
    }

    /// Lowers an expression whose `role` calls for a type.
    pub fn lower_as(&mut self, expr: &syntax::Expr, ty: Type, context: Context, role: impl Display) -> Result<Expr> {
        let lowered = self.lower(expr, context)?;
        typing::require(&lowered, ty, expr.span, role)?;
        Ok(lowered)
    }

    /// Evaluates an expression whose `role` calls for a constant.
    pub fn evaluate(&mut self, expr: &syntax::Expr, ty: Type, context: Context, role: impl Display) -> Result<Number> {
        typing::constant_value(&self.lower(expr, context)?, ty, expr.span, role)
    }

    /// Like [`Self::evaluate`], for an int or a bool.
    pub fn evaluate_whole(
        &mut self,
        expr: &syntax::Expr,
        ty: Type,
        context: Context,
        role: impl Display,
    ) -> Result<i64> {
        Ok(self.evaluate(expr, ty, context, role)?.to_i64().expect("a constant int or bool fits a word"))
    }

    /// Goes one level down. Counting here covers definitions that use each other, too.
    pub fn nested<T>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > NESTING_LIMIT {
            return Err(Error::new(span, TOO_DEEP));
        }
        self.depth += 1;
        let result = lower(self);
        self.depth -= 1;
        result
    }

    fn lower_kind(&mut self, kind: &Kind, span: Span, context: Context) -> Result<Expr> {
        let in_property = matches!(context, Context::Property);
        match kind {
            Kind::Literal(value, ty) => Ok(typing::constant(value.clone(), *ty, span)),
            Kind::Name(name) => self.resolve(name, context),
            Kind::Unary(operator, operand) => self.lower_unary(*operator, operand, span, context),
            Kind::Binary(operator, pair) => self.lower_binary(*operator, [&pair[0], &pair[1]], span, context),
            Kind::Chain(links) => self.lower_chain(links.iter().map(|(operator, link)| (*operator, link)), context),
            Kind::Implies(pair) => {
                let premise = self.lower_as(&pair[0], Type::Bool, context, "an operand of `=>`")?;
                let conclusion = self.lower_as(&pair[1], Type::Bool, context, "an operand of `=>`")?;
                typing::binary(Binary::Or, typing::unary(Unary::Not, premise, pair[0].span)?, conclusion, span)
            }
            Kind::Iff(pair) => {
                let mut side = |side| self.lower_as(side, Type::Bool, context, "an operand of `<=>`");
                typing::binary(Binary::Equal, side(&pair[0])?, side(&pair[1])?, span)
            }
            Kind::Conditional(parts) => {
                let condition = self.lower_as(&parts[0], Type::Bool, context, "the condition of `? :`")?;
                typing::conditional(condition, self.lower(&parts[1], context)?, self.lower(&parts[2], context)?, span)
            }
            Kind::Call(function, arguments) => self.lower_call(function, arguments, span, context),
            Kind::Label(name) if in_property => self.resolve_label(name),
            Kind::Label(name) => {
                let error = Error::new(span, format!("label \"{}\" can be used only in a property", name.text));
                Err(error.with_hint("a `formula` gives an expression a name that can be used anywhere"))
            }
            Kind::Query(query) if in_property => self.lower_query(query, span),
            Kind::Query(_) => Err(Error::new(span, "this operator can be used only in a property")),
            Kind::Temporal(_) => {
                Err(Error::new(span, "a path formula must stand directly inside `P`, `R`, `T`, `A` or `E`"))
            }
            Kind::Hosted(position) => self.host.as_mut().expect("the property is the host's").property(*position),
            Kind::Refused(reason) => Err(Error::new(span, *reason)),
        }
    }

    fn lower_unary(&mut self, operator: Unary, operand: &syntax::Expr, span: Span, context: Context) -> Result<Expr> {
        let (ty, role) = match operator {
            Unary::Not => (Type::Bool, "the operand of `!`"),
            Unary::Negate => (Type::Real, "the operand of `-`"),
            Unary::Floor | Unary::Ceil | Unary::Round => (Type::Real, "what is rounded"),
        };
        typing::unary(operator, self.lower_as(operand, ty, context, role)?, span)
    }

    fn lower_operand(&mut self, operator: Binary, operand: &syntax::Expr, context: Context) -> Result<Expr> {
        match operand_type(operator) {
            Some(ty) => self.lower_as(operand, ty, context, format_args!("an operand of `{}`", spelling(operator))),
            None => self.lower(operand, context),
        }
    }

    fn lower_binary(
        &mut self,
        operator: Binary,
        pair: [&syntax::Expr; 2],
        span: Span,
        context: Context,
    ) -> Result<Expr> {
        let left = self.lower_operand(operator, pair[0], context)?;
        typing::binary(operator, left, self.lower_operand(operator, pair[1], context)?, span)
    }

    fn lower_chain<'e>(
        &mut self,
        links: impl Iterator<Item = (Binary, &'e syntax::Expr)>,
        context: Context,
    ) -> Result<Expr> {
        let links =
            links.map(|(operator, link)| Ok((operator, self.lower_operand(operator, link, context)?, link.span)));
        let (_, whole, _) = balanced(links.collect::<Result<_>>()?, |(lead, left, from), (operator, right, to)| {
            let operator = syntax::within_run(lead, operator);
            let span = Span { end: to.end, ..from };
            Ok((lead, typing::binary(operator, left, right, span)?, span))
        })?;
        Ok(whole)
    }

    fn lower_call(&mut self, name: &Name, arguments: &[syntax::Expr], span: Span, context: Context) -> Result<Expr> {
        match function_named(name, arguments.len(), context, span)? {
            Function::Unary(operator) => self.lower_unary(operator, &arguments[0], span, context),
            Function::Binary(operator) => self.lower_binary(operator, [&arguments[0], &arguments[1]], span, context),
            Function::Variadic(operator) => self.lower_chain(arguments.iter().map(|link| (operator, link)), context),
        }
    }
}

/// The function that a call with this many arguments means.
pub(super) fn function_named(name: &Name, count: usize, context: Context, span: Span) -> Result<Function> {
    // A pair may rename a function, but one that renames a variable called `mod` is not meant to.
    let renamed = if let Context::Copy(renaming) = context { renaming.apply(name) } else { name };
    let function = Function::named(&renamed.text).or(Function::named(&name.text));
    let wrong_count = |count| Err(Error::new(span, format!("`{}` takes {count}", name.text)));
    match function.ok_or_else(|| unknown_function(name))? {
        Function::Unary(_) if count != 1 => wrong_count("one argument"),
        Function::Binary(_) if count != 2 => wrong_count("two arguments"),
        function => Ok(function),
    }
}

fn unknown_function(name: &Name) -> Error {
    let error = unknown("function", &name.text, name.span, Function::ALL.map(|(name, _)| name));
    match &*name.text {
        "multi" => Error::new(name.span, "multi-objective properties (`multi`) are not supported"),
        "quantile" => Error::new(name.span, "quantiles (`quantile`) are not supported"),
        "abs" => error.with_hint("write `max(x, -x)`"),
        "sqrt" => error.with_hint("write `pow(x, 0.5)`"),
        _ => error,
    }
}
