//! Writes a JANI model, with one declaration or edge to a line and every number exact.

use std::collections::BTreeSet;

use super::vocabulary::{ENDS, FILTERS, MODALITIES, OPERATORS};
use crate::lang::automata::syntax::*;
use crate::lang::paths::Modality;
use crate::lang::{Name, literal};
use crate::model::error::{Error, Result};
use crate::model::expr;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Filter, Optimum};

type Member = (&'static str, Option<String>);

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn has(key: &'static str, value: String) -> Member {
    (key, Some(value))
}

fn word(key: &'static str, text: &str) -> Member {
    has(key, quoted(text))
}

/// On one line, or with each part on its own at this depth.
fn enclosed([open, close]: [char; 2], parts: impl IntoIterator<Item = String>, depth: Option<usize>) -> String {
    let parts: Vec<_> = parts.into_iter().collect();
    match depth.filter(|_| !parts.is_empty()).map(|depth| "  ".repeat(depth)) {
        Some(indent) => format!("{open}\n{indent}  {}\n{indent}{close}", parts.join(&format!(",\n{indent}  "))),
        None => format!("{open}{}{close}", parts.join(", ")),
    }
}

fn members(members: impl IntoIterator<Item = Member>) -> impl Iterator<Item = String> {
    members.into_iter().filter_map(|(key, value)| Some(format!("\"{key}\": {}", value?)))
}

fn object(parts: impl IntoIterator<Item = Member>) -> String {
    enclosed(['{', '}'], members(parts), None)
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    enclosed(['[', ']'], items, None)
}

/// Left out if it is empty.
fn lines(key: &'static str, items: Vec<String>, depth: usize) -> Member {
    (key, (!items.is_empty()).then(|| enclosed(['[', ']'], items, Some(depth))))
}

/// Refuses a property with an operator that JANI lacks.
pub(in crate::lang) fn require_words(property: &Expr) -> Result<()> {
    let lacking = match &*property.kind {
        Kind::Query(Query::Temporal { operator: Modality::Next, .. }) => "operator `X`".into(),
        Kind::Query(Query::Filter { operation, .. }) if FILTERS.iter().all(|(_, known)| known != operation) => {
            format!("filter `{}`", operation.name())
        }
        kind => return kind.operands().into_iter().try_for_each(require_words),
    };
    Err(Error::new(property.span, format!("JANI has no {lacking}")))
}

/// The properties have passed [`require_words`].
pub(in crate::lang) fn write_model(model: &Model, title: &str) -> String {
    let mut writer = Writer { model, features: BTreeSet::from(["derived-operators"]) };
    let actions = model.actions.iter().map(|action| object([word("name", action)])).collect();
    let constants = model.constants.iter().map(|constant| {
        object([
            word("name", &constant.name.text),
            has("type", writer.ty(&constant.ty)),
            writer.optional("value", &constant.value),
        ])
    });
    let mut body = vec![lines("actions", actions, 1), lines("constants", constants.collect(), 1)];
    let datatypes = model
        .datatypes
        .iter()
        .map(|datatype| object([word("name", &datatype.name.text), has("members", writer.typed(&datatype.members))]));
    body.push(lines("datatypes", datatypes.collect(), 1));
    body.extend(writer.declarations(&model.globals, 1));
    body.push(lines(
        "properties",
        model.properties.iter().filter_map(|property| writer.property(property)).collect(),
        1,
    ));
    body.push(lines("automata", model.automata.iter().map(|automaton| writer.automaton(automaton)).collect(), 1));
    body.push(has("system", writer.system()));
    writer.features.extend((!model.datatypes.is_empty()).then_some("datatypes"));
    let head = [
        has("jani-version", "1".into()),
        word("name", title),
        word("type", &model.kind.text),
        has("features", list(writer.features.into_iter().map(quoted))),
    ];
    enclosed(['{', '}'], members(head.into_iter().chain(body)), Some(0)) + "\n"
}

struct Writer<'a> {
    model: &'a Model,
    features: BTreeSet<&'static str>,
}

impl Writer<'_> {
    fn action(&self, key: &'static str, action: Option<usize>) -> Member {
        (key, action.map(|action| quoted(&self.model.actions[action])))
    }

    fn system(&self) -> String {
        let Model { elements, vectors, automata, actions, .. } = self.model;
        let element = |Element { automaton, input_enabled }: &Element| {
            let enabled =
                (!input_enabled.is_empty()).then(|| list(input_enabled.iter().map(|action| quoted(&actions[*action]))));
            object([word("automaton", &automata[*automaton].name.text), ("input-enable", enabled)])
        };
        let vector = |vector: &Vector| {
            let mut entries = vec!["null".to_owned(); elements.len()];
            vector.participants.iter().for_each(|(element, action)| entries[*element] = quoted(&actions[*action]));
            object([has("synchronise", list(entries)), self.action("result", vector.result)])
        };
        let syncs = has("syncs", enclosed(['[', ']'], vectors.iter().map(vector), Some(2)));
        enclosed(['{', '}'], members([lines("elements", elements.iter().map(element).collect(), 2), syncs]), Some(1))
    }

    fn automaton(&mut self, automaton: &Automaton) -> String {
        let place = |key, location: usize| word(key, &automaton.locations[location].name);
        let mut parts = vec![word("name", &automaton.name.text)];
        parts.extend(self.declarations(&automaton.locals, 3));
        let locations = automaton.locations.iter().map(|location| {
            let values = self.assignments("transient-values", &location.transient_values);
            object([word("name", &location.name), self.wrapped("time-progress", &location.invariant), values])
        });
        parts.push(lines("locations", locations.collect(), 3));
        parts.push(has(
            "initial-locations",
            list(automaton.starts.iter().map(|start| quoted(&automaton.locations[*start].name))),
        ));
        let edges = automaton.edges.iter().map(|edge| {
            let destinations =
                list(edge.destinations.iter().map(|Destination { target, probability, assignments }| {
                    object([
                        place("location", *target),
                        self.wrapped("probability", probability),
                        self.assignments("assignments", assignments),
                    ])
                }));
            let (rate, guard) = (self.wrapped("rate", &edge.rate), self.wrapped("guard", &edge.guard));
            object([
                place("location", edge.source),
                self.action("action", edge.action),
                rate,
                guard,
                has("destinations", destinations),
            ])
        });
        parts.push(has("edges", enclosed(['[', ']'], edges, Some(3))));
        enclosed(['{', '}'], members(parts), Some(2))
    }

    fn assignments(&mut self, key: &'static str, assignments: &[Assignment]) -> Member {
        let written = assignments.iter().map(|Assignment { target, value, index, .. }| {
            object([
                self.part("ref", target),
                self.part("value", value),
                ("index", (*index != 0).then(|| index.to_string())),
            ])
        });
        (key, Some(list(written)).filter(|_| !assignments.is_empty()))
    }

    fn declarations(
        &mut self,
        Declarations { variables, functions, initial }: &Declarations,
        depth: usize,
    ) -> [Member; 3] {
        let variables = variables.iter().map(|Variable { name, ty, is_transient, initial }| {
            let transient = ("transient", is_transient.then(|| "true".into()));
            object([
                word("name", &name.text),
                has("type", self.ty(ty)),
                transient,
                self.optional("initial-value", initial),
            ])
        });
        let variables = lines("variables", variables.collect(), depth);
        self.features.extend((!functions.is_empty()).then_some("functions"));
        let functions = functions.iter().map(|Function { name, result, parameters, body }| {
            object([
                word("name", &name.text),
                has("type", self.ty(result)),
                has("parameters", self.typed(parameters)),
                self.part("body", body),
            ])
        });
        [variables, lines("functions", functions.collect(), depth), self.wrapped("restrict-initial", initial)]
    }

    fn typed(&mut self, names: &[(Name, Type)]) -> String {
        list(names.iter().map(|(name, ty)| object([word("name", &name.text), has("type", self.ty(ty))])))
    }

    fn ty(&mut self, ty: &Type) -> String {
        match ty {
            Type::Basic(expr::Type::Bool) => quoted("bool"),
            Type::Basic(expr::Type::Int) => quoted("int"),
            Type::Basic(expr::Type::Real) => quoted("real"),
            Type::Clock => quoted("clock"),
            Type::Continuous => quoted("continuous"),
            Type::Bounded(base, [low, high]) => {
                let base = has("base", self.ty(&Type::Basic(*base)));
                object([
                    word("kind", "bounded"),
                    base,
                    self.optional("lower-bound", low),
                    self.optional("upper-bound", high),
                ])
            }
            Type::Array(base) | Type::Option(base) => {
                let (kind, feature) =
                    if matches!(ty, Type::Array(_)) { ("array", "arrays") } else { ("option", "datatypes") };
                self.features.insert(feature);
                object([word("kind", kind), has("base", self.ty(base))])
            }
            Type::Record(name) => object([word("kind", "datatype"), word("ref", &name.text)]),
        }
    }

    /// In JANI a property is a filter.
    fn property(&mut self, property: &Property) -> Option<String> {
        let mut body = property.body.clone().ok()?;
        if !matches!(*body.kind, Kind::Query(Query::Filter { .. })) {
            let (span, states) = (body.span, Expr::new(Kind::Query(Query::Initial), body.span));
            body = Expr::new(Kind::Query(Query::Filter { operation: Filter::Print, value: body, states }), span);
        }
        Some(object([word("name", &property.name.text), self.part("expression", &body)]))
    }

    fn part(&mut self, key: &'static str, expr: &Expr) -> Member {
        has(key, self.expression(expr))
    }

    fn parts(&mut self, key: &'static str, exprs: &[Expr]) -> Member {
        has(key, list(exprs.iter().map(|expr| self.expression(expr))))
    }

    fn optional(&mut self, key: &'static str, expr: &Option<Expr>) -> Member {
        (key, expr.as_ref().map(|expr| self.expression(expr)))
    }

    fn wrapped(&mut self, key: &'static str, expr: &Option<Expr>) -> Member {
        (key, expr.as_ref().map(|expr| object([self.part("exp", expr)])))
    }

    fn expression(&mut self, expr: &Expr) -> String {
        let op = |name| word("op", name);
        match &*expr.kind {
            Kind::Literal(value, ty) => number(value, *ty),
            Kind::Name(name) => quoted(name),
            Kind::Apply(Operator::Euler, _) => object([word("constant", "e")]),
            Kind::Apply(Operator::Pi, _) => object([word("constant", "π")]),
            Kind::Apply(Operator::Sample(distribution), arguments) => {
                object([word("distribution", &distribution.name()), self.parts("args", arguments)])
            }
            Kind::Apply(Operator::Derivative, operands) => object([op("der"), self.part("var", &operands[0])]),
            Kind::Apply(Operator::List, elements) => object([op("av"), self.parts("elements", elements)]),
            Kind::Apply(operator, operands) => {
                let (name, _, keys) =
                    OPERATORS.iter().find(|(_, known, _)| known == operator).expect("JANI has every other operator");
                object(
                    [op(name)]
                        .into_iter()
                        .chain(keys.iter().zip(operands).map(|(key, operand)| self.part(key, operand))),
                )
            }
            Kind::Call(function, arguments) => {
                object([op("call"), word("function", function), self.parts("args", arguments)])
            }
            Kind::Bind(Binder::Array, variable, operands) => object([
                op("ac"),
                word("var", variable),
                self.part("length", &operands[0]),
                self.part("exp", &operands[1]),
            ]),
            Kind::Bind(Binder::Any, variable, operands) => {
                self.features.insert("nondet-selection");
                object([op("nondet"), word("var", variable), self.part("exp", &operands[0])])
            }
            Kind::Member(record, member) => object([op("da"), self.part("exp", record), word("member", member)]),
            Kind::Record(name, values) => {
                let values =
                    values.iter().map(|(member, value)| object([word("member", member), self.part("value", value)]));
                object([op("dv"), word("type", name), has("values", list(values))])
            }
            Kind::Query(query) => object(self.query(query)),
            Kind::Refused(_) => unreachable!("the model has been searched for these"),
        }
    }

    fn query(&mut self, query: &Query) -> Vec<Member> {
        let op = |letter, optimum: &Optimum| {
            word("op", &format!("{letter}{}", if *optimum == Optimum::Min { "min" } else { "max" }))
        };
        match query {
            Query::Initial => vec![word("op", "initial")],
            Query::Deadlock => vec![word("op", "deadlock")],
            Query::Probability(optimum, path) => vec![op('P', optimum), self.part("exp", path)],
            Query::LongRun(optimum, amount, when) => {
                vec![op('S', optimum), self.part("exp", amount), self.accumulate(*when)]
            }
            Query::Expectation(optimum, amount, when, horizon) => {
                let end = match horizon {
                    Horizon::Reach(goal) => self.part("reach", goal),
                    Horizon::Steps(steps) => self.part("step-instant", steps),
                    Horizon::Time(time) => self.part("time-instant", time),
                    Horizon::Total => ("reach", None),
                };
                vec![op('E', optimum), self.part("exp", amount), self.accumulate(*when), end]
            }
            Query::Paths { is_universal, path } => {
                vec![word("op", if *is_universal { "∀" } else { "∃" }), self.part("exp", path)]
            }
            Query::Filter { operation, value, states } => {
                let (name, _) =
                    FILTERS.iter().find(|(_, known)| known == operation).expect("other filters are not exported");
                vec![word("op", "filter"), word("fun", name), self.part("values", value), self.part("states", states)]
            }
            Query::Temporal { operator, left, right, bounds } => {
                let (name, _) = MODALITIES.iter().find(|(_, known)| known == operator).expect("`X` is not exported");
                let mut parts = vec![
                    word("op", name),
                    self.optional("left", left),
                    self.part(if left.is_some() { "right" } else { "exp" }, right),
                ];
                let mut rewards = Vec::new();
                for Bound { meter, limits } in bounds {
                    let interval = self.interval(limits);
                    match meter {
                        Meter::Steps => parts.push(has("step-bounds", interval)),
                        Meter::Time => parts.push(has("time-bounds", interval)),
                        Meter::Reward(amount, when) => rewards.push(object([
                            self.part("exp", amount),
                            self.accumulate(*when),
                            has("bounds", interval),
                        ])),
                    }
                }
                parts.push(("reward-bounds", (!rewards.is_empty()).then(|| list(rewards))));
                parts
            }
        }
    }

    fn interval(&mut self, limits: &[(Binary, Expr)]) -> String {
        let mut parts = Vec::new();
        for (relation, limit) in limits {
            for (key, exclusive, [_, strict]) in ENDS.into_iter().filter(|(.., relations)| relations.contains(relation))
            {
                parts.extend([self.part(key, limit), has(exclusive, (*relation == strict).to_string())]);
            }
        }
        object(parts)
    }

    fn accumulate(&mut self, when: Accumulate) -> Member {
        self.features.extend(when.exit.then_some("state-exit-rewards"));
        let words =
            [("steps", when.steps), ("time", when.time), ("exit", when.exit)].into_iter().filter(|(_, is_set)| *is_set);
        ("accumulate", (when != Accumulate::NOTHING).then(|| list(words.map(|(word, _)| quoted(word)))))
    }
}

fn number(value: &Number, ty: expr::Type) -> String {
    match literal::written(value.as_exact().expect("a literal is exact"), ty) {
        (numeral, None) => numeral,
        (top, Some(bottom)) => object([word("op", "/"), has("left", top), has("right", bottom)]),
    }
}
