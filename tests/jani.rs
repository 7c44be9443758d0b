//! JANI models whose values are known in closed form, and what is said about bad ones.

mod common;

use std::io::Write;

use common::{Outcome, assert_values, run};
use serde_json::{Value, json};

fn op(name: &str, left: impl Into<Value>, right: impl Into<Value>) -> Value {
    json!({ "op": name, "left": left.into(), "right": right.into() })
}

fn element(array: &str, index: impl Into<Value>) -> Value {
    json!({ "op": "aa", "exp": array, "index": index.into() })
}

fn range(high: i64) -> Value {
    json!({ "kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high })
}

fn counter(name: &str, high: i64) -> Value {
    json!({ "name": name, "type": range(high), "initial-value": 0 })
}

fn transient(name: &str) -> Value {
    json!({ "name": name, "type": "real", "transient": true, "initial-value": 0 })
}

fn set(target: impl Into<Value>, value: impl Into<Value>) -> Value {
    json!({ "ref": target.into(), "value": value.into() })
}

fn with(mut object: Value, key: &str, value: impl Into<Value>) -> Value {
    object[key] = value.into();
    object
}

fn branch(probability: f64, assignments: &[Value]) -> Value {
    json!({ "location": "l", "probability": { "exp": probability }, "assignments": assignments })
}

fn edge(guard: impl Into<Value>, destinations: &[Value]) -> Value {
    json!({ "location": "l", "guard": { "exp": guard.into() }, "destinations": destinations })
}

fn step(guard: impl Into<Value>, assignments: &[Value]) -> Value {
    edge(guard, &[branch(1.0, assignments)])
}

fn timed(edge: Value, rate: impl Into<Value>) -> Value {
    with(edge, "rate", json!({ "exp": rate.into() }))
}

/// Each automaton has one location, and all take the action `go` together.
fn model(kind: &str, variables: &[Value], automata: &[&[Value]]) -> Value {
    let names: Vec<_> = (0..automata.len()).map(|position| format!("a{position}")).collect();
    let automaton = |(name, edges)| json!({ "name": name, "locations": [{ "name": "l" }], "initial-locations": ["l"], "edges": edges });
    json!({
        "jani-version": 1, "name": "test", "type": kind, "actions": [{ "name": "go" }], "variables": variables,
        "automata": names.iter().zip(automata).map(automaton).collect::<Vec<_>>(),
        "system": {
            "elements": names.iter().map(|name| json!({ "automaton": name })).collect::<Vec<_>>(),
            "syncs": [{ "synchronise": vec!["go"; names.len()], "result": "go" }],
        },
    })
}

fn asking(model: Value, properties: &[Value]) -> Value {
    let property = |(position, values)| {
        let expression = json!({ "op": "filter", "fun": "values", "states": { "op": "initial" }, "values": values });
        json!({ "name": format!("p{position}"), "expression": expression })
    };
    with(model, "properties", properties.iter().enumerate().map(property).collect::<Vec<_>>())
}

fn check_bytes(name: &str, bytes: &[u8], options: &[&str]) -> Outcome {
    run(&[(name, bytes)], &[&["check", name, "--json"], options].concat())
}

fn check(model: &Value, properties: &[&str], options: &[&str]) -> Outcome {
    let properties: Vec<_> = properties.iter().flat_map(|property| ["-p", property]).collect();
    check_bytes("m.jani", format!("{model:#}").as_bytes(), &[&properties, options].concat())
}

#[track_caller]
fn assert_everywhere(model: &Value, properties: &[&str], expected: &[f64]) {
    for engine in ["auto", "hybrid", "sparse", "mtbdd", "exact"] {
        assert_values(&check(model, properties, &["--engine", engine]), expected);
    }
}

/// The error of the model, or else of its first property.
#[track_caller]
fn assert_error(outcome: &Outcome, words: &str, path: &str) {
    let error = outcome.results().first().map_or(&outcome.json["error"], |result| &result["error"]);
    assert!(error["message"].as_str().is_some_and(|message| message.contains(words)), "{}", outcome.stdout);
    assert_eq!(error["path"], path, "{}", outcome.stdout);
}

/// A fair coin is thrown until it shows heads, and each throw costs 1 or, with heads, 5.
fn coin(kind: &str) -> Value {
    let throw = [branch(0.5, &[set("cost", 1)]), branch(0.5, &[set("x", 1), set("cost", 5)])];
    model(kind, &[counter("x", 1), transient("cost")], &[&[edge(op("=", "x", 0), &throw)]])
}

#[test]
fn each_edge_and_destination_earns_its_own_reward() {
    assert_everywhere(&coin("dtmc"), &["R{\"cost\"}=? [ F x=1 ]"], &[6.0]);
    let offers = [3, 7].map(|cost| step(op("=", "x", 0), &[set("x", 1), set("cost", cost)]));
    let variables = [counter("x", 1), transient("cost")];
    let asked =
        ["Rmin=? [ F x=1 ]", "Rmax=? [ F x=1 ]", "Pmin=? [ F{\"cost\"}<=5 x=1 ]", "Pmax=? [ F{\"cost\"}<=5 x=1 ]"];
    assert_everywhere(&model("mdp", &variables, &[&offers]), &asked, &[3.0, 7.0, 0.0, 1.0]);
    assert_everywhere(&model("dtmc", &variables, &[&offers]), &asked[..1], &[5.0]);
    let [slow, fast] = offers;
    assert_everywhere(&model("ctmc", &variables, &[&[timed(slow, 1), timed(fast, 3)]]), &asked[..1], &[6.0]);
}

#[test]
fn a_reward_bound_never_takes_the_mean_of_destinations() {
    let outcome = check(&coin("dtmc"), &["P=? [ F{\"cost\"}<=5 x=1 ]"], &[]);
    assert_error(&outcome, "branches of an edge earn different amounts", "$.automata[0].edges[0]");
}

#[test]
fn a_property_says_when_its_reward_is_earned() {
    let mut chain = model(
        "ctmc",
        &[counter("x", 1), transient("r")],
        &[&[timed(step(op("=", "x", 0), &[set("x", 1), set("r", 100)]), 4)]],
    );
    chain["automata"][0]["locations"][0]["transient-values"] = json!([set("r", 8)]);
    let until =
        |when: &[&str]| json!({ "op": "Emin", "exp": op("+", "r", 1), "accumulate": when, "reach": op("=", "x", 1) });
    let asked = [until(&["time"]), until(&["steps"]), until(&["exit"]), until(&["time", "steps", "exit"])];
    assert_everywhere(&asking(chain, &asked), &[], &[2.25, 101.0, 9.0, 112.25]);
}

#[test]
fn indexed_assignments_see_those_of_partners() {
    let at = |index: i64, assignment| with(assignment, "index", index);
    let go = |edge| with(edge, "action", "go");
    let send = |value: i64| branch(0.5, &[at(-1, set("wire", value)), set("done", 1)]);
    let sender = [go(edge(op("=", "done", 0), &[send(1), send(2)]))];
    let receiver = [go(step(true, &[set("x", "wire"), at(1, set("y", op("+", "x", "done"))), set("z", "done")]))];
    let wire = with(counter("wire", 2), "transient", true);
    let variables = [wire, counter("done", 1), counter("x", 2), counter("y", 3), counter("z", 1)];
    let asked = ["P=? [ F x=1 & y=2 & z=0 ]", "P=? [ F x=2 & y=3 & z=0 ]", "P=? [ F wire>0 ]"];
    assert_everywhere(&model("dtmc", &variables, &[&sender, &receiver]), &asked, &[0.5, 0.5, 0.0]);
}

#[test]
fn partners_may_write_one_variable_only_if_they_agree() {
    let writer = |value: i64| [with(step(op("=", "x", 0), &[set("x", value)]), "action", "go")];
    let pair = |value| model("mdp", &[counter("x", 2)], &[&writer(1), &writer(value)]);
    assert_everywhere(&pair(1), &["Pmin=? [ F x=1 ]"], &[1.0]);
    assert_error(
        &check(&pair(2), &["true"], &[]),
        "two different values",
        "$.automata[1].edges[0].destinations[0].assignments[0]",
    );
}

#[test]
fn an_array_is_indexed_by_the_state_and_never_out_of_range() {
    let array = json!({
        "name": "a", "type": { "kind": "array", "base": range(9) },
        "initial-value": { "op": "ac", "var": "k", "length": 3, "exp": op("+", "k", 1) },
    });
    let double = [set(element("a", "i"), op("*", element("a", "i"), 2)), set("i", op("+", "i", 1))];
    let walk = |end: i64| model("dtmc", &[array.clone(), counter("i", 4)], &[&[step(op("<", "i", end), &double)]]);
    assert_everywhere(&walk(3), &["P=? [ F a[0]=2 & a[1]=4 & a[2]=6 ]"], &[1.0]);
    for engine in ["hybrid", "sparse"] {
        let outcome = check(&walk(4), &["true"], &["--engine", engine]);
        assert_error(
            &outcome,
            "index is out of range in state (a[0]=2",
            "$.automata[0].edges[0].destinations[0].assignments[0]",
        );
    }
}

#[test]
fn derived_operators_have_their_meanings() {
    let of = |name: &str, value: f64| json!({ "op": name, "exp": op("+", "x", value) });
    let asked = [
        of("trc", -2.5),
        of("trc", 2.5),
        of("abs", -1.5),
        of("sgn", -3.0),
        of("sgn", 0.0),
        op("%", op("-", "x", 7), 3),
        op("pow", 2, op("-", "x", 2)),
        op("log", 8, 2),
        json!({ "constant": "e" }),
    ];
    assert_values(
        &check(&asking(coin("dtmc"), &asked), &[], &[]),
        &[-2.0, 2.0, 1.5, -1.0, 0.0, 2.0, 0.25, 3.0, std::f64::consts::E],
    );
}

#[test]
fn a_free_choice_is_nondeterministic() {
    let any =
        json!({ "op": "trc", "exp": { "op": "nondet", "var": "k", "exp": op("∧", op("≤", 2, "k"), op("<", "k", 5)) } });
    let edges = [step(op("=", "x", 0), &[set("x", any)])];
    let asked = ["Pmax=? [ F x=4 ]", "Pmin=? [ F x=4 ]", "Pmax=? [ F x=1 | x=5 ]"];
    assert_everywhere(&model("mdp", &[counter("x", 9)], &[&edges]), &asked, &[1.0, 0.0, 0.0]);
}

#[test]
fn several_states_and_locations_can_be_initial() {
    let mut walk = model("dtmc", &[json!({ "name": "x", "type": range(5) })], &[&[]]);
    walk["restrict-initial"] = json!({ "exp": op("≥", "x", 3) });
    walk["automata"][0]["locations"] = json!([{ "name": "l" }, { "name": "m" }, { "name": "n" }]);
    walk["automata"][0]["initial-locations"] = json!(["l", "n"]);
    assert_everywhere(&walk, &["filter(count, true, \"init\")", "filter(avg, x, \"init\")"], &[6.0, 4.0]);
}

#[test]
fn an_input_enabled_automaton_blocks_nobody() {
    let go = |guard: Value, variable: &str| [with(step(guard, &[set(variable, op("+", variable, 1))]), "action", "go")];
    let mut pair =
        model("mdp", &[counter("x", 3), counter("y", 3)], &[&go(op("<", "x", 3), "x"), &go(op("<", "y", 1), "y")]);
    assert_everywhere(&pair, &["Pmax=? [ F x=3 ]"], &[0.0]);
    pair["system"]["elements"][1]["input-enable"] = json!(["go"]);
    assert_everywhere(&pair, &["Pmin=? [ F x=3 & y=1 ]"], &[1.0]);
}

#[test]
fn a_filter_keeps_its_meaning_inside_another_property() {
    let at_start = json!({ "op": "filter", "fun": "max", "states": { "op": "initial" }, "values": "x" });
    let model = with(coin("dtmc"), "properties", json!([{ "name": "first", "expression": at_start }]));
    assert_values(&check(&model, &["filter(max, \"first\")", "filter(max, x)"], &[]), &[0.0, 1.0]);
}

#[test]
fn a_ctmdp_commits_to_one_edge_instead_of_racing_them() {
    let offers =
        [(1, 10), (4, 20)].map(|(rate, cost)| timed(step(op("=", "x", 0), &[set("x", 1), set("cost", cost)]), rate));
    let asked = ["Tmin=? [ F x=1 ]", "Tmax=? [ F x=1 ]", "Rmin=? [ F x=1 ]", "Pmax=? [ F<=1 x=1 ]"];
    let outcome = check(&model("ctmdp", &[counter("x", 1), transient("cost")], &[&offers]), &asked, &[]);
    assert_values(&outcome, &[0.25, 1.0, 10.0, 1.0 - (-4f64).exp()]);
}

#[test]
fn a_rate_of_zero_is_no_transition() {
    let decay = timed(step(true, &[set("x", op("+", "x", 1))]), op("*", 2, op("-", 2, "x")));
    assert_everywhere(&model("ctmc", &[counter("x", 2)], &[&[decay]]), &["T=? [ F x=2 ]"], &[0.75]);
}

#[test]
fn a_constant_is_needed_only_by_what_reads_it() {
    let within = json!({ "op": "Pmax", "exp": { "op": "F", "exp": op("=", "x", 1), "step-bounds": { "upper": "K", "upper-exclusive": true } } });
    let model = with(asking(coin("mdp"), &[within, json!(7)]), "constants", json!([{ "name": "K", "type": "int" }]));
    assert_values(&check(&model, &[], &["--only", "p1"]), &[7.0]);
    assert_values(&check(&model, &["1 - \"p0\""], &["--only", "1", "-c", "K=2:3"]), &[0.5, 0.5, 0.75, 0.25]);
    assert_error(&check(&model, &[], &[]), "`K` has no value", "$.constants[0].name");
}

#[test]
fn a_file_of_properties_takes_the_place_of_the_models_own() {
    let (model, properties) =
        (asking(coin("dtmc"), &[json!(7)]), "const K = 2; label \"won\" = x=1; P=? [ F<=K \"won\" ]");
    assert_values(&common::check(&model.to_string(), properties, &[]), &[0.75]);
}

#[test]
fn content_decides_the_format_however_the_file_is_saved() {
    let noted = with(coin("dtmc"), "comment", "a “fair” coin ≤ café");
    let text = format!("{noted:#}");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(text.as_bytes()).unwrap();
    let packed = packed.finish().unwrap();
    let wide: Vec<u8> =
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &packed, &wide] {
        assert_values(&check_bytes("coin.prism", bytes, &["-p", "T=? [ F x=1 ]"]), &[2.0]);
    }
    let cut = check_bytes("coin.gz", &packed[..packed.len() / 2], &["-p", "true"]);
    assert!(cut.status == Some(2) && cut.stdout.contains("cut short"), "{}", cut.stdout);
}

#[test]
fn an_error_has_its_line_column_and_path() {
    let text = "{\"jani-version\": 1, \"type\": \"mdp\",\n \"automata\": [{\"name\": \"é\", \"locations\": 3}]}";
    for (text, words, path, column) in [
        (text.to_owned(), "expected a list, found the number 3", "$.automata[0].locations", 42),
        (text.replace('3', "[,]"), "not valid JSON", "$.automata[0].locations[0]", 43),
        (text.replace("\"locations\"", "\"name\""), "given twice", "$.automata[0].name", 29),
    ] {
        let outcome = check_bytes("m.jani", text.as_bytes(), &[]);
        assert_error(&outcome, words, path);
        assert_eq!((&outcome.json["error"]["line"], &outcome.json["error"]["column"]), (&json!(2), &json!(column)));
    }
    let deep = check_bytes("m.jani", format!("{{\"a\": {}", "[".repeat(100_000)).as_bytes(), &[]);
    assert!(deep.status == Some(2) && deep.stdout.contains("levels deep"), "{}", deep.stdout);
}

#[test]
fn what_is_not_supported_is_named() {
    let edge = "/automata/0/edges/0";
    for (place, key, value, words, path) in [
        ("", "features", json!(["edge-priorities"]), "\"edge-priorities\"", "$.features[0]"),
        ("", "type", json!("sta"), "oddsmith simulate", "$.type"),
        ("", "jani-version", json!(2), "version 1", "$.jani-version"),
        (edge, "priority", json!({ "exp": 1 }), "\"priority\"", "$.automata[0].edges[0].priority"),
        (edge, "guard", json!({ "exp": { "op": "sin", "exp": 1 } }), "\"sin\"", "$.automata[0].edges[0].guard.exp.op"),
        (edge, "guard", json!({ "exp": op("=", "y", 1) }), "unknown name `y`", "$.automata[0].edges[0].guard.exp.left"),
        (edge, "guard", json!({ "exp": "x" }), "must be a bool", "$.automata[0].edges[0].guard.exp"),
        (edge, "rate", json!({ "exp": 1 }), "cannot have rates", "$.automata[0].edges[0].rate.exp"),
        (edge, "action", json!("og"), "unknown action", "$.automata[0].edges[0].action"),
        ("/variables/0", "type", json!("real"), "oddsmith simulate", "$.variables[0].name"),
        ("/system/syncs/0", "synchronise", json!(["go", null]), "2 entries", "$.system.syncs[0].synchronise"),
    ] {
        let mut model = coin("mdp");
        model.pointer_mut(place).unwrap()[key] = value;
        let outcome = check(&model, &["true"], &[]);
        assert_error(&outcome, words, path);
        assert_eq!(outcome.status, Some(2));
    }
    let outcome = check(&asking(coin("mdp"), &[json!({ "op": "Multi" }), json!(3)]), &[], &[]);
    assert_error(&outcome, "\"Multi\"", "$.properties[0].expression.values.op");
    assert_eq!((outcome.status, &outcome.results()[1]["value"]), (Some(1), &json!(3)));
}
