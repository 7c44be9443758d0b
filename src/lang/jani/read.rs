//! Reads a JANI model. A key or a feature that it does not know is an error, since skipping it could change the model.

use rustc_hash::FxHashMap;

use super::expression::{expression, part, wrapped};
use super::json::{Content, Json};
use crate::lang::Name;
use crate::lang::automata::print;
use crate::lang::automata::syntax::*;
use crate::lang::spelling::unknown;
use crate::model::error::{Error, Result};
use crate::model::expr;

/// The last two matter only to properties, each of which is refused when it is asked for.
const FEATURES: [&str; 8] = [
    "arrays",
    "datatypes",
    "derived-operators",
    "functions",
    "nondet-selection",
    "state-exit-rewards",
    "tradeoff-properties",
    "multi-objective-properties",
];

/// The positions of the things of one kind.
struct Directory {
    kind: &'static str,
    positions: FxHashMap<String, usize>,
}

impl Directory {
    fn new<'n>(kind: &'static str, names: impl IntoIterator<Item = &'n Name>) -> Result<Self> {
        let mut positions = FxHashMap::default();
        for (position, name) in names.into_iter().enumerate() {
            if positions.insert(name.text.clone(), position).is_some() {
                return Err(Error::new(name.span, format!("the {kind} `{}` is declared twice", name.text)));
            }
        }
        Ok(Self { kind, positions })
    }

    fn find(&self, json: &Json) -> Result<usize> {
        let name = json.text()?;
        self.positions
            .get(name)
            .copied()
            .ok_or_else(|| unknown(self.kind, name, json.span, self.positions.keys().map(String::as_str)))
    }
}

fn name_of(json: &Json) -> Result<Name> {
    json.required("name")?.name()
}

pub(super) fn model(json: &Json) -> Result<Model> {
    let version =
        json.required("jani-version").map_err(|error| error.with_hint("this is JSON, but not a JANI model"))?;
    if !matches!(version.content, Content::Number("1" | "1.0")) {
        return version.expected("version 1 of JANI");
    }
    json.all("features", |feature| match feature.text()? {
        name if FEATURES.contains(&name) => Ok(()),
        name => Err(Error::new(feature.span, format!("the feature \"{name}\" is not supported"))),
    })?;
    #[rustfmt::skip]
    json.only(&[
        "jani-version", "name", "metadata", "type", "features", "actions", "constants", "datatypes", "variables",
        "functions", "restrict-initial", "properties", "automata", "system",
    ])?;
    let kind = json.required("type")?.name()?;
    if !MODEL_TYPES.iter().any(|(known, _)| *known == kind.text) {
        return Err(unknown("model type", &kind.text, kind.span, MODEL_TYPES.map(|(known, _)| known)));
    }
    let action_names = json.all("actions", |action| name_of(action.only(&["name"])?))?;
    let actions = Directory::new("action", &action_names)?;
    let automata = json.required("automata")?.each(|json| automaton(json, &actions))?;
    let (elements, vectors) = system(json.required("system")?, &automata, &actions)?;
    let properties = json.all("properties", property)?;
    Directory::new("property", properties.iter().map(|property| &property.name))?;
    Ok(Model {
        kind,
        actions: action_names.into_iter().map(|name| name.text).collect(),
        constants: json.all("constants", constant)?,
        datatypes: json.all("datatypes", datatype)?,
        globals: declarations(json)?,
        automata,
        elements,
        vectors,
        properties,
    })
}

fn property(json: &Json) -> Result<Property> {
    let (name, body) = (name_of(json.only(&["name", "expression"])?)?, part(json, "expression"));
    Ok(Property { text: body.as_ref().map_or_else(|_| name.text.clone(), print::property), name, body })
}

fn ty(json: &Json) -> Result<Type> {
    let Content::Object(_) = json.content else {
        return match json.text()? {
            "bool" => Ok(Type::Basic(expr::Type::Bool)),
            "int" => Ok(Type::Basic(expr::Type::Int)),
            "real" => Ok(Type::Basic(expr::Type::Real)),
            "clock" => Ok(Type::Clock),
            "continuous" => Ok(Type::Continuous),
            name => Err(unknown("type", name, json.span, ["bool", "int", "real", "clock", "continuous"])),
        };
    };
    let (kind, base) =
        (json.required("kind")?, || Ok::<_, Error>(Box::new(ty(json.only(&["kind", "base"])?.required("base")?)?)));
    match kind.text()? {
        "bounded" => {
            let base = json.only(&["kind", "base", "lower-bound", "upper-bound"])?.required("base")?;
            let Type::Basic(base @ (expr::Type::Int | expr::Type::Real)) = ty(base)? else {
                return base.expected("\"int\" or \"real\"");
            };
            Ok(Type::Bounded(
                base,
                [json.optional("lower-bound", expression)?, json.optional("upper-bound", expression)?],
            ))
        }
        "array" => Ok(Type::Array(base()?)),
        "option" => Ok(Type::Option(base()?)),
        "datatype" => Ok(Type::Record(json.only(&["kind", "ref"])?.required("ref")?.name()?)),
        name => Err(unknown("kind of type", name, kind.span, ["bounded", "array", "option", "datatype"])),
    }
}

/// A name and a type, beside which these keys may stand.
fn typed(json: &Json, more: &[&str]) -> Result<(Name, Type)> {
    Ok((name_of(json.only(&[&["name", "type"], more].concat())?)?, ty(json.required("type")?)?))
}

fn constant(json: &Json) -> Result<Constant> {
    let (name, ty) = typed(json, &["value"])?;
    Ok(Constant { name, ty, value: json.optional("value", expression)? })
}

fn datatype(json: &Json) -> Result<Datatype> {
    Ok(Datatype {
        name: name_of(json.only(&["name", "members"])?)?,
        members: json.all("members", |member| typed(member, &[]))?,
    })
}

fn declarations(json: &Json) -> Result<Declarations> {
    let variable = |json: &Json| {
        let (name, ty) = typed(json, &["transient", "initial-value"])?;
        let is_transient = json.optional("transient", Json::truth)? == Some(true);
        Ok(Variable { name, ty, is_transient, initial: json.optional("initial-value", expression)? })
    };
    let function = |json: &Json| {
        let (name, result) = typed(json, &["parameters", "body"])?;
        Ok(Function {
            name,
            result,
            parameters: json.all("parameters", |parameter| typed(parameter, &[]))?,
            body: part(json, "body")?,
        })
    };
    Ok(Declarations {
        variables: json.all("variables", variable)?,
        functions: json.all("functions", function)?,
        initial: json.optional("restrict-initial", wrapped)?,
    })
}

fn at_least_one<T>(json: &Json, key: &str, read: impl FnMut(&Json) -> Result<T>) -> Result<Vec<T>> {
    let list = json.required(key)?;
    Some(list.each(read)?)
        .filter(|items| !items.is_empty())
        .ok_or_else(|| Error::new(list.span, format!("\"{key}\" cannot be empty")))
}

fn automaton(json: &Json, actions: &Directory) -> Result<Automaton> {
    json.only(&["name", "variables", "functions", "restrict-initial", "locations", "initial-locations", "edges"])?;
    let places = Directory::new("location", &at_least_one(json, "locations", name_of)?)?;
    let location = |json: &Json| {
        Ok(Location {
            name: name_of(json.only(&["name", "time-progress", "transient-values"])?)?.text,
            invariant: json.optional("time-progress", wrapped)?,
            transient_values: json.all("transient-values", |value| assignment(value.only(&["ref", "value"])?))?,
        })
    };
    Ok(Automaton {
        name: name_of(json)?,
        locals: declarations(json)?,
        locations: json.all("locations", location)?,
        starts: at_least_one(json, "initial-locations", |start| places.find(start))?,
        edges: json.required("edges")?.each(|json| edge(json, &places, actions))?,
    })
}

fn edge(json: &Json, places: &Directory, actions: &Directory) -> Result<Edge> {
    // Storm can write what all destinations assign on the edge itself.
    let shared = json
        .only(&["location", "action", "rate", "guard", "destinations", "assignments"])?
        .all("assignments", assignment)?;
    let destination = |json: &Json| {
        Ok(Destination {
            target: places.find(json.only(&["location", "probability", "assignments"])?.required("location")?)?,
            probability: json.optional("probability", wrapped)?,
            assignments: [shared.clone(), json.all("assignments", assignment)?].concat(),
        })
    };
    Ok(Edge {
        source: places.find(json.required("location")?)?,
        action: json.optional("action", |action| actions.find(action))?,
        rate: json.optional("rate", wrapped)?,
        guard: json.optional("guard", wrapped)?,
        destinations: at_least_one(json, "destinations", destination)?,
        span: json.span,
    })
}

fn assignment(json: &Json) -> Result<Assignment> {
    let index = json.only(&["ref", "value", "index"])?.optional("index", |index| match index.content {
        Content::Number(numeral) if let Ok(whole) = numeral.parse::<i32>() => Ok(whole.into()),
        _ => index.expected("an integer"),
    })?;
    Ok(Assignment {
        target: part(json, "ref")?,
        value: part(json, "value")?,
        index: index.unwrap_or(0),
        span: json.span,
    })
}

fn system(json: &Json, automata: &[Automaton], actions: &Directory) -> Result<(Vec<Element>, Vec<Vector>)> {
    let names = Directory::new("automaton", automata.iter().map(|automaton| &automaton.name))?;
    let elements = at_least_one(json.only(&["elements", "syncs"])?, "elements", |element| {
        let automaton = names.find(element.only(&["automaton", "input-enable"])?.required("automaton")?)?;
        Ok(Element { automaton, input_enabled: element.all("input-enable", |action| actions.find(action))? })
    })?;
    // An automaton by itself takes all its edges, as in Storm.
    if elements.len() == 1 && json.get("syncs").is_none() {
        let alone = |action| Vector { participants: vec![(0, action)], result: Some(action), span: json.span };
        return Ok((elements, (0..actions.positions.len()).map(alone).collect()));
    }
    let mut vectors = json.all("syncs", |json| {
        let list = json.only(&["synchronise", "result"])?.required("synchronise")?;
        let entries =
            list.each(
                |entry| if matches!(entry.content, Content::Null) { Ok(None) } else { actions.find(entry).map(Some) },
            )?;
        if entries.len() != elements.len() {
            let message =
                format!("this vector has {} entries, but the system has {} elements", entries.len(), elements.len());
            return Err(Error::new(list.span, message));
        }
        let participants: Vec<_> =
            entries.iter().enumerate().filter_map(|(element, action)| Some((element, (*action)?))).collect();
        if participants.is_empty() {
            return Err(Error::new(list.span, "this vector names no action"));
        }
        Ok(Vector { participants, result: json.optional("result", |action| actions.find(action))?, span: json.span })
    })?;
    // The vectors are a set: one that is written twice must not double a rate.
    let mut seen = rustc_hash::FxHashSet::default();
    vectors.retain(|vector| seen.insert((vector.participants.clone(), vector.result)));
    Ok((elements, vectors))
}
