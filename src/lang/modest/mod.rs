//! The Modest language (Hahn, Hartmanns, Hermanns and Katoen, FMSD 2013), translated to a network of automata.

pub(super) mod built_in;
mod flow;
mod graph;
pub(super) mod lexer;
mod names;
mod negation;
mod parallel;
mod parse;
pub(super) mod syntax;
mod termination;

use std::collections::BTreeSet;

use super::Name;
use super::automata::syntax::{
    Assignment, Automaton, Declarations, Element, Expr, Kind, MODEL_TYPES, Model, Operator, Type, Vector,
};
use super::scan::Input;
use super::spelling::unknown;
use crate::model::error::Result;
use crate::model::expr;
use crate::model::source::{SourceId, Sources, Span};
use flow::Translator;
use lexer::Token;
use names::Table;

/// Whether the text is in Modest and not in PRISM's language, if its words tell.
pub(super) fn recognise(text: &str) -> Option<bool> {
    let mut is_modest = None;
    for (position, (start, token, end)) in lexer::scan(text).enumerate() {
        match (token, &text[start as usize..end as usize]) {
            (_, "endmodule") => return Some(false),
            (_, "dtmc" | "ctmc" | "mdp" | "pta" | "ma" | "module") if position == 0 => return Some(false),
            (Token::Fixed("{=" | "::" | "action" | "process" | "property"), _) => is_modest = Some(true),
            _ => {}
        }
    }
    is_modest
}

pub(super) fn parse_model(sources: &Sources, source: SourceId) -> Result<Model> {
    let (declarations, main) = parse::parse(Input::new(sources, source))?;
    let (mut translator, mut owners) = (Translator::default(), Vec::new());
    let (frame, ..) = translator.table.open(None, &[], &declarations)?;
    let ways = translator.system(&main, frame, &mut owners)?;
    let Translator { table, mut automata, .. } = translator;
    renumber_indices(&mut automata);
    let kind = model_type(&table, &automata, main.span)?;

    let Table { actions, constants, mut variables, functions, datatypes, properties, .. } = table;
    for (automaton, owned) in owners.into_iter().rev() {
        automata[automaton].locals.variables = variables.drain(owned).collect();
    }
    let vectors = ways.into_moves().into_iter().filter_map(|step| Vector::of(&step, main.span)).collect();
    let elements = (0..automata.len()).map(|automaton| Element { automaton, input_enabled: Vec::new() }).collect();
    let globals = Declarations { variables, functions, initial: None };
    Ok(Model { kind, actions, constants, datatypes, globals, automata, elements, vectors, properties })
}

/// Makes the indices consecutive, in the same order and with 0 where it was.
fn renumber_indices(automata: &mut [Automaton]) {
    let edges = automata.iter_mut().flat_map(|automaton| &mut automaton.edges);
    let assignments: Vec<&mut Assignment> =
        edges.flat_map(|edge| &mut edge.destinations).flat_map(|destination| &mut destination.assignments).collect();
    let used: Vec<i64> =
        assignments.iter().map(|assignment| assignment.index).chain([0]).collect::<BTreeSet<_>>().into_iter().collect();
    let rank = |index: i64| used.partition_point(|other| *other < index) as i64;
    assignments.into_iter().for_each(|assignment| assignment.index = rank(assignment.index) - rank(0));
}

/// The simplest type that has all that the model uses, unless the model names one.
fn model_type(table: &Table, automata: &[Automaton], main: Span) -> Result<Name> {
    if let Some(name) = &table.model_type {
        let known = MODEL_TYPES.map(|(known, _)| known);
        return if known.contains(&&*name.text) {
            Ok(name.clone())
        } else {
            Err(unknown("model type", &name.text, name.span, known))
        };
    }
    let edges = || automata.iter().flat_map(|automaton| &automaton.edges);
    let declared = |is_meant: fn(&Type) -> bool| {
        table.variables.iter().find(|variable| is_meant(variable.ty.innermost())).map(|variable| variable.name.span)
    };
    let invariant =
        automata.iter().flat_map(|automaton| &automaton.locations).find_map(|location| location.invariant.as_ref());
    let timed = declared(|ty| matches!(ty, Type::Clock)).or(invariant.map(|invariant| invariant.span));
    let rate = edges().find_map(|edge| edge.rate.as_ref()).map(|rate| rate.span);
    let values = edges()
        .flat_map(|edge| &edge.destinations)
        .flat_map(|destination| &destination.assignments)
        .map(|assignment| &assignment.value);
    let is_continuous = |part: &Expr| matches!(*part.kind, Kind::Apply(Operator::Sample(distribution), _) if distribution.ty() == expr::Type::Real);
    let sample = values
        .chain(table.functions.iter().map(|function| &function.body))
        .find(|value| value.contains(&is_continuous))
        .map(|value| value.span);
    let (text, span) = match (declared(|ty| matches!(ty, Type::Continuous)), sample, timed, rate) {
        (Some(span), None, _, None) => ("pha", span),
        (Some(span), ..) => ("sha", span),
        (_, Some(span), ..) | (_, _, Some(span), Some(_)) => ("sta", span),
        (_, _, Some(span), None) => ("pta", span),
        (.., Some(span)) if edges().any(|edge| edge.rate.is_some() && edge.action.is_some()) => ("ctmdp", span),
        (.., Some(span)) => ("ma", span),
        _ => ("mdp", main),
    };
    Ok(Name { text: text.into(), span })
}
